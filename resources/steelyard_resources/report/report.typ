// The report's pages. Every text comes from `report` as a string, and is never evaluated.
#let report = json(bytes(sys.inputs.data))
#let (ink, quiet, rule, wash, accent) = ("ink", "quiet", "rule", "wash", "accent").map(
  name => rgb(report.colours.at(name)),
)
#let margin = report.page.margin * 1pt
#let room = report.page.width * 1pt - 2 * margin
#let short-table = 10 // rows that are kept on one page

#let one-line(words, width) = {
  let letters = words.clusters()
  if measure(words).width <= width { return words }
  letters = letters.slice(0, calc.min(letters.len(), 120))
  while measure(letters.join() + "…").width > width { letters = letters.slice(0, -1) }
  letters.join() + "…"
}

#let running-header = context if here().page() > 1 {
  set text(8.5pt, quiet)
  let chapters = query(heading.where(level: 1, outlined: true))
  let begun = chapters.filter(start => {
    let place = start.location().position()
    place.page < here().page() or (place.page == here().page() and place.y < margin + 40pt)
  })
  let chapter = if begun == () { report.subtitle } else { report.chapters.at(begun.len() - 1).title }
  grid(
    columns: (1fr, auto), inset: (bottom: 5pt), stroke: (bottom: 0.5pt + rule),
    one-line(report.title, 0.6 * room), one-line(chapter, 0.36 * room),
  )
}

#let running-footer = context {
  set text(8.5pt, quiet)
  [#report.maker #h(1fr) Page #here().page() of #counter(page).final().first()]
}

#set document(title: report.title, description: report.subtitle)
#set page(
  width: report.page.width * 1pt, height: report.page.height * 1pt, margin: margin,
  header: running-header, footer: running-footer,
)
#set text(10.5pt, ink, font: sys.inputs.font, lang: "en", hyphenate: false, ligatures: false)
#set par(leading: 0.58em, spacing: 0.95em)
#set list(indent: 2pt, body-indent: 7pt, spacing: 0.75em)
#show heading.where(level: 1): set text(16pt, accent)
#show heading.where(level: 1): set block(above: 26pt, below: 11pt)
#show heading.where(level: 2): set text(12pt)
#show heading.where(level: 2): set block(above: 17pt, below: 8pt)
// A path or a checksum may break anywhere, but only if it is too long for a line of its own.
#show regex("[!-~\p{Latin}\p{Cyrillic}\p{Greek}]{22,}"): word => box(word.text.clusters().join(h(0pt)))

#let title(level, number, words) = if number == "" {
  heading(level: 2, outlined: false, words)
} else {
  heading(level: level, numbering: (..) => number + h(0.3em), words)
}

#let caption(part, suffix: "") = if part.caption != "" {
  block(sticky: true, above: 14pt, below: 6pt, text(9.5pt)[
    #if part.label != "" { text(accent, strong(part.label)) + h(0.5em) }#strong(part.caption)#text(quiet, suffix)
  ])
}

#let panel(part, one) = {
  set text(one.size * 1pt, number-width: "tabular")
  set par(leading: 0.45em)
  let depth = one.header.len()
  let side(column) = if one.is_figure.at(column) { right } else { left }
  let headings = one.header.enumerate().map(((level, cells)) => cells.map(cell => {
    let is-over = level + cell.rows < depth
    table.cell(
      x: cell.column, y: level, colspan: cell.columns, rowspan: cell.rows, fill: wash,
      align: bottom + if is-over { center } else { side(cell.column) },
      stroke: (bottom: 0.5pt + quiet) + if is-over { (x: 0.4pt + rule) } else { (:) },
      strong(cell.text),
    )
  }))
  let cells = one.rows.enumerate().map(((row, texts)) => texts.enumerate().map(((column, words)) => {
    let (figure, ..marks) = if one.is_figure.at(column) { words.split("\n") } else { (words,) }
    if row in part.strong_rows { strong(figure) } else { figure }
    for mark in marks { linebreak() + text(accent, mark) }
  }))
  let bases = if part.base_rows > 0 {
    (table.hline(y: depth + one.rows.len() - part.base_rows, stroke: 0.5pt + quiet),)
  }
  table(
    columns: one.widths.map(width => width * 1pt),
    inset: (x: report.page.padding * 1pt, y: 4pt),
    align: (column, _) => side(column),
    stroke: (_, row) => (top: if row == 0 { 0.8pt + ink }, bottom: 0.4pt + rule),
    table.header(..headings.flatten()),
    ..bases,
    ..cells.flatten(),
  )
}

#let listing(part) = for (position, one) in part.panels.enumerate() {
  let is-long = not part.stays_whole
  if is-long { // It starts only where there is room for its first few rows.
    block(breakable: false, height: 110pt, above: 14pt, below: 0pt)
    v(-110pt)
  }
  block(breakable: is-long, above: if is-long { 0pt } else { 14pt }, below: 14pt, {
    caption(part, suffix: if position > 0 { " (continued)" } else { "" })
    block(spacing: 6pt, panel(part, one))
    for note in part.notes { block(spacing: 5pt, text(8.5pt, quiet, note)) }
  })
}

#let chart(part) = for (position, drawing) in part.drawings.enumerate() {
  block(breakable: false, width: 100%, above: 14pt, below: 12pt, {
    caption(part, suffix: if position > 0 { " (continued)" } else { "" })
    image(bytes(drawing), format: "svg", alt: part.caption, width: room)
  })
}

#let tiles(pairs) = context {
  let tile((name, value)) = {
    block(below: 6pt, text(14pt, accent, strong(value)))
    text(8.5pt, quiet, name)
  }
  let shares = pairs.map(pair => (measure(tile(pair)).width + 21pt).pt() * 1fr)
  block(breakable: false, spacing: 12pt, grid(columns: shares, gutter: 5pt, inset: 8pt, fill: wash, ..pairs.map(tile)))
}

#let facts(pairs) = block(breakable: pairs.len() > short-table, spacing: 12pt, {
  set text(9.5pt)
  grid(
    columns: (27%, 73%), inset: (y: 4pt, right: 8pt), stroke: (bottom: 0.4pt + rule),
    ..pairs.map(((name, value)) => (text(quiet, name), value)).flatten(),
  )
})

#let callout(part) = {
  let (edge, fill) = report.tones.at(part.tone).map(rgb)
  block(
    width: 100%, inset: (x: 11pt, y: 9pt), spacing: 12pt, fill: fill, stroke: (left: 2.5pt + edge),
    breakable: part.lines.len() > 4,
    [#strong(part.title) #part.text #if part.lines != () { list(..part.lines) }],
  )
}

#let show-parts(parts) = for (position, part) in parts.enumerate() {
  if part.kind == "Heading" {
    title(2, part.number, part.text)
  } else if part.kind == "Paragraph" {
    // A heading's first words stay with the table or chart that they introduce.
    let follows-heading = position == 0 or parts.at(position - 1).kind == "Heading"
    let next = parts.at(position + 1, default: (kind: "")).kind
    block(sticky: follows-heading and next in ("Listing", "Figure") and part.text.len() < 300, par(part.text))
  } else if part.kind == "Items" {
    list(..part.lines)
  } else if part.kind == "Facts" {
    facts(part.pairs)
  } else if part.kind == "Tiles" {
    tiles(part.pairs)
  } else if part.kind == "Box" {
    callout(part)
  } else if part.kind == "Figure" {
    chart(part)
  } else if part.kind == "Listing" {
    listing(part)
  } else {
    panic("unknown part", part.kind)
  }
}

#let opening = {
  block(below: 10pt, text(9pt, accent, tracking: 0.08em, strong(upper(report.subtitle))))
  block(width: 100%, below: 14pt, inset: (bottom: 11pt), stroke: (bottom: 1pt + accent), {
    set par(leading: 0.4em)
    text(report.title_size * 1pt, strong(report.title))
  })
  show-parts(report.opening)
}

// An opening that is a little too long for its page is set smaller.
#context {
  let height = report.page.height * 1pt - 2 * margin
  let fit = (100%, 96%, 92%, 88%, 84%).find(size => {
    measure(block(width: room / float(size), opening)).height * float(size) <= height
  })
  if fit in (none, 100%) { opening } else {
    place(scale(fit, origin: top + left, reflow: true, block(width: room / float(fit), opening)))
  }
}

#pagebreak()
#show outline.entry.where(level: 1): set block(above: 9pt)
#show outline.entry.where(level: 1): set text(weight: "bold")
#set outline.entry(fill: text(quiet, weight: "regular", repeat(gap: 3pt)[.]))
#show outline.entry: entry => link(entry.element.location(), entry.indented(entry.prefix(), entry.inner()))
#heading(outlined: false, bookmarked: true)[Contents]
#outline(title: none, depth: 2, indent: 14pt)

#for chapter in report.chapters {
  title(1, chapter.label, chapter.title)
  show-parts(chapter.parts)
}

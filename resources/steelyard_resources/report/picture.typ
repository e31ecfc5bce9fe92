// One chart, on a page of its own size.
#set page(width: auto, height: auto, margin: 2pt)
#set text(font: sys.inputs.font)
#image(bytes(json(bytes(sys.inputs.data))), format: "svg")

"""The manual's links, contents and worked examples."""

import re

import pandas as pd
import pytest

import steelyard
from steelyard_resources import manual
from steelyard_resources.examples import EXAMPLES
from studies.poll import SHARES, town_and_poll

DOCS = manual.folder()
README = DOCS.parent / "README.md"
PROJECTS = {example.name: example.project for example in EXAMPLES}


def prose(path):
    return re.sub(r"```.*?```", "", path.read_text("utf-8"), flags=re.DOTALL)


def words(name):
    """A page on one line, without the marks of its quotations."""
    return " ".join(prose(DOCS / name).replace("\n> ", "\n").split())


def anchors(path):
    headings = re.findall(r"^#+ (.+)$", prose(path), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [README, *sorted(DOCS.glob("*.md"))], ids=lambda path: path.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_every_page_is_in_a_part_and_in_the_readme():
    assert "Other" not in manual.contents(), "Name the page in manual.PARTS."
    assert [name for name in manual.pages() if f"(docs/{name})" not in prose(README)] == []


def test_the_poll_page_describes_the_shipped_files():
    town, poll = town_and_poll()
    pd.testing.assert_frame_equal(pd.read_csv(PROJECTS["poll"].with_name("poll.csv")), poll, check_dtype=False)
    weights, page = steelyard.run(steelyard.load_project(PROJECTS["poll"])).weights["final_weight"], words("poll.md")
    for name, categories in SHARES.items():
        for category in categories:
            asked, living = poll[name] == category, town[name] == category
            assert weights[asked].sum() == pytest.approx(living.sum())
            assert (
                f"| {category} | {asked.sum()} | {asked.mean():.1%} | {living.sum():,} | {living.mean():.1%} |" in page
            )
    assert poll.loc[weights.idxmin(), list(SHARES)].tolist() == ["Female", "55+", "Degree"]
    assert poll.loc[weights.idxmax(), list(SHARES)].tolist() == ["Male", "18-34", "No degree"]


def test_the_poll_page_gives_the_results_of_a_run():
    town, poll = town_and_poll()
    result, page = steelyard.run(steelyard.load_project(PROJECTS["poll"])), words("poll.md")
    assert " ".join(result.diagnostics["verdict"]) in page
    weights = result.weights["final_weight"]
    effective = weights.sum() ** 2 / (weights**2).sum()
    strip = f"effective n {effective:.0f} · efficiency {effective / len(poll):.0%}"
    assert f"{strip} · weights {weights.min():.3g} to {weights.max():.3g}" in page
    support = result.estimates.query("category == 'For'")
    assert len(support) == 4
    for row in support.itertuples():
        raw, true = (
            (people[people.age == row.domain] if row.domain else people).tram.eq("For").mean()
            for people in (poll, town)
        )
        figures = f"{raw:.1%} | {row.estimate:.1%} | {row.se:.1%} | {row.ci_low:.1%} to {row.ci_high:.1%} | {true:.1%}"
        assert f"| {row.domain or 'Everyone'} | {figures} |" in page
        assert row.ci_low < true < row.ci_high


def test_the_nonresponse_page_gives_the_results_of_a_run():
    result, page = steelyard.run(steelyard.load_project(PROJECTS["municipalities"])), words("nonresponse.md")
    total, weights = result.estimates.iloc[-1], result.weights["final_weight"]
    assert f"Of a sample of {len(weights)}, {(weights > 0).sum()} respond" in page
    assert f"{total.estimate:,.0f} million kronor, with a standard error of {total.se:.0f}." in page
    assert f"accounts for {total.variance_nonresponse / total.se**2:.0%} of the variance" in page


def test_the_households_page_gives_the_results_of_a_run():
    result, page = steelyard.run(steelyard.load_project(PROJECTS["households"])), words("households.md")
    weights = result.weights["final_weight"].loc[lambda weight: weight > 0]
    assert f"The {len(weights):,} respondents get weights from {weights.min():.1f} to {weights.max():.1f}" in page
    shown = result.estimates.query("category in ('Employed', 'Unemployed') or (domain == 'A' and category == 'Rents')")
    assert len(shown) == 3
    for row in shown.itertuples():
        assert f"| {row.estimate:.2%} | {row.se:.2%} |" in page

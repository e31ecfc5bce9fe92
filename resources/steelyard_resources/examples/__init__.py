"""Projects that ship with the program. To add one, put its files in this folder and credit them in CREDITS.md."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Example:
    name: str
    title: str
    summary: str
    credit: str

    @property
    def project(self) -> Path:
        return Path(__file__).with_name(f"{self.name}.steelyard")


EXAMPLES = (
    Example(
        name="schools",
        title="California schools",
        summary="183 schools from 15 sampled districts, raked to the state's register of 6,194 schools.",
        credit="Academic Performance Index 1999–2000, California Department of Education; "
        "samples from R's survey package.",
    ),
    Example(
        name="poll",
        title="Simulated poll",
        summary="1,000 adults, raked to a workbook of targets for sex, age and education.",
        credit="Simulated data; the manual's page Weight a poll goes through it.",
    ),
    Example(
        name="municipalities",
        title="Swedish municipalities",
        summary="Simulated nonresponse, adjusted and calibrated, with the variance split by source.",
        credit="MU284 (Särndal, Swensson and Wretman 1992), from R's sampling package; "
        "sample and nonresponse simulated.",
    ),
    Example(
        name="labour-force",
        title="Simulated labour-force survey",
        summary="A household survey with five weighting schemes, from 288 cells to raking on 33 margins.",
        credit="Simulated data; schemes after Nguyen, Burke and Murphy (2016).",
    ),
    Example(
        name="households",
        title="Simulated households and persons",
        summary="The same survey from outcome codes to replicates, with one weight for household and person totals.",
        credit="Simulated data; the manual's page Households goes through it.",
    ),
    Example(
        name="two-frames",
        title="Simulated landline and mobile survey",
        summary="Two overlapping telephone frames, combined and raked, with eight estimators compared.",
        credit="Simulated data; methods after Baffour and others (2016).",
    ),
    Example(
        name="volunteers",
        title="Schools that volunteered",
        summary="298 schools, their self-selection simulated, against a reference survey of 200.",
        credit="Academic Performance Index 1999–2000, California Department of Education; self-selection simulated.",
    ),
    Example(
        name="counties",
        title="California counties",
        summary="Small-area models give figures for all 57 counties from 200 schools, which reach only 40.",
        credit="Academic Performance Index 1999–2000, California Department of Education; "
        "samples from R's survey package.",
    ),
    Example(
        name="panel",
        title="Simulated rotating panel",
        summary="Three overlapping quarters: levels and change by composite, regression and wave-by-wave weights.",
        credit="Simulated data; estimators after Konrad and Berger (2023).",
    ),
)

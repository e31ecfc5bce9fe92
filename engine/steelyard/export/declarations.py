"""The lines that declare exported replicate weights in R, Stata and SAS.

Stata's and SAS's jackknife takes a coefficient for each replicate, so it can express every method's variance.
"""

import json
import textwrap
from dataclasses import dataclass
from pathlib import PurePath

from steelyard.arrays import Floats

_R_READERS = {
    ".csv": 'read.csv({}, encoding = "UTF-8")',
    ".xlsx": "as.data.frame(readxl::read_excel({}))",
    ".sav": "as.data.frame(haven::read_sav({}))",
    ".dta": "as.data.frame(haven::read_dta({}))",
    ".parquet": "as.data.frame(arrow::read_parquet({}))",
}
_STATA_READERS = {
    ".csv": "import delimited using {}, case(preserve) asdouble clear",
    ".xlsx": "import excel using {}, firstrow clear",
    ".sav": "import spss using {}, clear",
    ".dta": "use {}, clear",
}
_SAS_ENGINES = {".csv": "csv", ".xlsx": "xlsx", ".sav": "sav", ".dta": "dta"}
_JOIN = "The file holds weights only. Join your variables to it here, by its first column."
_CONVERT = "Load the Parquet file here, or export the replicate weights in another format."
_AS_JACKKNIFE = "Whatever the method, the jackknife option with these coefficients gives its variance."


@dataclass(frozen=True, eq=False)
class Declaration:
    file: PurePath
    weight: str
    prefix: str
    scales: Floats
    degrees_of_freedom: int
    has_variables: bool

    def scripts(self) -> dict[str, str]:
        """By the ending of the file that holds them."""
        lines = {".R": self._r(), ".do": self._stata(), ".sas": self._sas()}
        return {ending: "".join(f"{line}\n" for line in script if line) for ending, script in lines.items()}

    @property
    def _range(self) -> str:
        return f"{self.prefix}1-{self.prefix}{len(self.scales)}"

    def _scales(self, between: str, line_end: str) -> str:
        values = self.scales[:1] if (self.scales == self.scales[0]).all() else self.scales
        return f"{line_end}\n    ".join(textwrap.wrap(between.join(map(repr, values.tolist())), 100))

    def _r(self) -> list[str]:
        name = json.dumps(self.file.name, ensure_ascii=False)
        return [
            "library(survey)",
            f"data <- {_R_READERS[self.file.suffix.lower()].format(name)}",
            "" if self.has_variables else f"# {_JOIN}",
            "design <- svrepdesign(",
            f'  data = data, weights = ~{self.weight}, repweights = "^{self.prefix}[0-9]+$",',
            '  type = "other", combined.weights = TRUE, mse = TRUE, scale = 1,',
            f"  rscales = rep_len(c({self._scales(', ', '')}), {len(self.scales)})",
            ")",
            f"design$degf <- {self.degrees_of_freedom}",
        ]

    def _stata(self) -> list[str]:
        reader = _STATA_READERS.get(self.file.suffix.lower())
        return [
            reader.format(f'`"{self.file.name}"\'') if reader else f"* {_CONVERT}",
            "" if self.has_variables else f"* {_JOIN}",
            f"* {_AS_JACKKNIFE}",
            f"svyset [pweight={self.weight}], vce(jackknife) mse dof({self.degrees_of_freedom}) ///",
            f"  jkrweight({self._range}, multiplier({self._scales(' ', ' ///')}))",
        ]

    def _sas(self) -> list[str]:
        engine, name = _SAS_ENGINES.get(self.file.suffix.lower()), self.file.name.replace("'", "''")
        reader = f"proc import datafile='{name}' out=weighted dbms={engine} replace;"
        if engine == "csv":
            reader += " guessingrows=max;"
        scales = self._scales(" ", "")
        return [
            f"{reader} run;" if engine else f"/* {_CONVERT} */",
            "" if self.has_variables else f"/* {_JOIN} */",
            f"/* {_AS_JACKKNIFE} */",
            "proc surveymeans data=weighted varmethod=jackknife;",
            f"  weight {self.weight};",
            f"  repweights {self._range} / df={self.degrees_of_freedom}",
            f"    jkcoefs={f'({scales})' if ' ' in scales else scales};",
            "  /* Name your variables in a VAR statement. */",
            "run;",
        ]

"""The self-test from the Help menu. It runs as a second program, so it cannot disturb the open project."""

import shutil
import sys
import tempfile
from pathlib import Path

from PySide6.QtCore import QProcess, QProcessEnvironment, QSize
from PySide6.QtWidgets import QDialog, QProgressBar, QWidget

from steelyard.files import replacing
from steelyard.problems import Refusal
from steelyard_app.system.console import IN_UTF8
from steelyard_app.widgets import dialogs
from steelyard_app.widgets.banners import Banner, Banners
from steelyard_app.widgets.basics import button, column, row
from steelyard_app.widgets.theme import PAD
from steelyard_app.widgets.transcript import Transcript


def command() -> list[str]:
    return [sys.executable, *([] if getattr(sys, "frozen", False) else ["-m", "steelyard_app"]), "self-test"]


class SelfTest(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Steelyard self-test")
        self._scratch: Path | None = None
        self._process = QProcess(self)
        self._process.readyReadStandardOutput.connect(self._read)
        self._process.finished.connect(self._finish)
        self._process.errorOccurred.connect(self._fail)
        self._state, self._record = Banners(), Transcript("Record of the self-test")
        self._busy = QProgressBar(minimum=0, maximum=0, textVisible=False)
        self._busy.setAccessibleName("The self-test is running")
        self._save = button("Save the record…", self._save_record, "primary")
        buttons = row(None, button("Close", self.close), self._save)
        self.setLayout(column(self._state, self._busy, self._record, buttons, gap=12, margin=PAD, grow=self._record))
        self.resize(QSize(860, 620).boundedTo(self.screen().availableSize()))
        self.finished.connect(self.stop)

    def start(self) -> None:
        if self._scratch is None:
            self._scratch = Path(tempfile.mkdtemp(prefix="steelyard-"))
            self._record.clear()
            self._show_state("note", "Checking this installation. You can go on working meanwhile.", running=True)
            # Its temporary files go inside ours, so that none stay if it is stopped.
            environment = QProcessEnvironment.systemEnvironment()
            environment.insert("TMPDIR", str(self._scratch))
            environment.insert(IN_UTF8, "1")
            self._process.setProcessEnvironment(environment)
            program, *arguments = command()
            self._process.start(program, [*arguments, "--record", str(self._scratch / "record.txt")])
        self.show()
        self.raise_()

    def stop(self) -> None:
        scratch, self._scratch = self._scratch, None
        if scratch:
            self._process.kill()
            self._process.waitForFinished()
            shutil.rmtree(scratch, ignore_errors=True)

    def _read(self) -> None:
        while self._process.canReadLine():
            self._record.appendPlainText(bytes(self._process.readLine().data()).decode(errors="replace").rstrip())

    def _finish(self) -> None:
        if self._scratch is None:
            return
        try:
            self._record.setPlainText((self._scratch / "record.txt").read_text(encoding="utf-8"))
        except OSError:
            self._record.appendPlainText("\nResult: FAILED, the self-test did not reach its end")
            self._show_state("error", "The self-test could not finish. Save the record for your IT department.")
        else:
            if self._process.exitStatus() == QProcess.ExitStatus.NormalExit and not self._process.exitCode():
                self._show_state("done", "Every check passed.")
            else:
                self._show_state("error", "Some checks failed. Save the record for your IT department.")
        self.stop()

    def _fail(self, error: QProcess.ProcessError) -> None:
        if error == QProcess.ProcessError.FailedToStart:
            self._record.setPlainText(self._process.errorString())
            self._finish()

    def _show_state(self, tone: str, text: str, running: bool = False) -> None:
        self._state.show_banner(Banner(tone, text))
        self._busy.setVisible(running)
        self._save.setEnabled(not running)

    def _save_record(self) -> None:
        if path := dialogs.file_to_save(self, "Save the record", "steelyard-self-test.txt", "Text (*.txt)"):
            try:
                with replacing(path) as draft:
                    draft.write_text(self._record.toPlainText(), encoding="utf-8")
            except Refusal as refused:
                self._state.show_problems(refused.problems)

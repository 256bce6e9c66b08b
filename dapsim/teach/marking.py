"""Run an answer on every case of its exercise, and give the verdict with its reasons."""

from __future__ import annotations

import functools
from collections import defaultdict

from ..dap import StoreFull
from . import evidence, par
from .diagnosis import Diagnosis, diagnose, stuck_loops
from .exercise import Answer, Exercise
from .program import Limit, Place, Program, TimeUp, described, origin_of
from .report import Note, Report, Verdict
from .shrink import shrink
from .trial import SPARE_LINES, NotAllowed, Trial

SECONDS = 5  # of processor time, for an answer on all its cases
SECONDS_TO_DIAGNOSE = 4
SECONDS_TO_SHRINK = 1.5
LONGEST_MENDED = 5  # an edited answer may run this many times the lines that are known to be enough


def _is_internal(attribute: str) -> bool:
    is_private = attribute.startswith("_") and not attribute.endswith("_")
    return is_private or attribute in ("core", "contents")


def report_of_error(file: str, exercise: str | None, error: BaseException) -> Report:
    verdict: Verdict = "error"
    if isinstance(error, NotAllowed):
        verdict = "not allowed"
    elif isinstance(error, TimeUp):
        verdict = "timeout"
    return Report(file, exercise, verdict, described(error)).at(origin_of(error))


class Marking:
    """The trials are run when it is made. Finding the reasons waits until they are asked for."""

    def __init__(self, exercise: Exercise, answer: Answer, seconds: float = SECONDS) -> None:
        self.exercise = exercise
        self.answer = answer
        self.program = Program(answer)
        *others, timed_case = self._cases = exercise.cases(exercise.shape)
        self.tuned = Trial(exercise, exercise.solution, timed_case, Limit())
        limit = Limit(seconds)
        self.timed = Trial(exercise, answer, timed_case, limit)
        self.failure = None if self.timed.is_right else self.timed
        self.is_tried_on_all = True
        is_sequential = par.goes_one_at_a_time(self.timed, self.tuned)
        if self.timed.error or (is_sequential and self.failure):
            return  # it has failed, and more cases would take long
        is_over_par = not self.failure and par.fault_in(self.timed, self.tuned)
        for case in others:  # a hard case is easier to read than a random one, so it is preferred
            trial = Trial(exercise, answer, case, limit)
            is_only_slow = is_sequential or (is_over_par and trial.lines <= self.timed.lines)
            if is_only_slow and isinstance(trial.error, TimeUp):
                self.is_tried_on_all = False
                break
            if trial.has_wrong_values or not (trial.is_right or self.failure):
                self.failure = trial
                break

    @functools.cached_property
    def diagnosis(self) -> Diagnosis:
        failure = self.failure
        if failure is None:
            return Diagnosis([])
        is_endless = isinstance(failure.error, TimeUp)
        if is_endless and (stuck := list(stuck_loops(self.program))):
            return Diagnosis(stuck[:1])
        if not (is_endless or failure.has_wrong_values):
            return Diagnosis([])
        limit = Limit(SECONDS_TO_DIAGNOSE)
        finished = [each.lines for each in (self.tuned, self.timed, failure) if not each.error]
        most_lines = LONGEST_MENDED * max(finished) + SPARE_LINES

        def is_right(answer: Answer) -> bool:
            cases = [failure.case, *self._cases]
            trials = (Trial(self.exercise, answer, case, limit, most_lines) for case in cases)
            return all(trial.is_right for trial in trials)

        return diagnose(self.program, is_right, limit)

    def report(self, file: str) -> Report:
        name = self.exercise.name
        for attribute, place in self.program.attributes():
            if _is_internal(attribute):
                message = f"{attribute} is the emulator's own, and no part of the DAP"
                return Report(file, name, "not allowed", message).at(place)
        trial = self.failure or self.timed
        if trial.error:
            report = self._of_error(file, trial, trial.error)
        elif not trial.got:
            report = Report(file, name, "wrong", evidence.fault_of_form(trial))
        elif trial.has_wrong_values:
            report = Report(file, name, "wrong", evidence.summary_of(trial))
            report.grid = evidence.map_of(trial)
            trial = shrink(trial, self.answer, self.diagnosis.mended, Limit(SECONDS_TO_SHRINK))
            report.example = evidence.example_of(trial)
        else:
            report = self._of_cost(file)
        report.output = trial.output.getvalue()
        self._add_mistakes(report)
        return report

    def _add_mistakes(self, report: Report) -> None:
        report.mistakes = self.notes()
        if report.mistakes and report.line is None:
            report.at(min(each.place for each in self.diagnosis.findings))

    def notes(self) -> list[Note]:
        """One for each mistake on each line."""
        findings, mended = self.diagnosis
        advice: dict[tuple[Place, str], list[str]] = defaultdict(list)
        for each in findings:
            if each.advice not in advice[each.place, each.mistake]:
                advice[each.place, each.mistake].append(each.advice)
        return [
            Note(mistake, place.line, place.source, " ".join(texts), mended is not None)
            for (place, mistake), texts in sorted(advice.items())
        ]

    def _of_error(self, file: str, trial: Trial, error: BaseException) -> Report:
        report = report_of_error(file, self.exercise.name, error)
        if isinstance(error, TimeUp) and par.goes_one_at_a_time(trial, self.tuned):
            report.message = f"it is too slow to finish. {par.ADVICE[par.SINGLE]}"
        elif isinstance(error, StoreFull):  # its own advice is to lift the limit
            report.message = (
                "the store is full. A matrix stays in it while a name or a list holds it"
            )
        elif trial is not self.timed:
            report.message = f"{report.message} ({trial.case.about})"
        return report

    def _of_cost(self, file: str) -> Report:
        m = self.timed.machine
        name = self.exercise.name
        fault = par.fault_in(self.timed, self.tuned)
        if not self.is_tried_on_all:
            message = f"{fault}, and is too slow to try on every input, so it may be wrong too"
            report = Report(file, name, "over par", message)
        elif fault:
            report = Report(file, name, "over par", f"right, but {fault}")
        else:
            report = Report(file, name, "pass", "right, and within par")
        report.seconds = m.seconds
        report.par_seconds = par.par_seconds(self.tuned)
        report.tuned_seconds = self.tuned.machine.seconds
        report.bits = m.peak_bits
        report.par_bits = m.store_bits
        report.tuned_bits = self.tuned.machine.peak_bits
        report.active = m.profile.active
        if not report.is_tuned:
            report.excesses = par.excesses(self.timed, self.tuned)
        costliest: Place | None
        for costliest, nanoseconds in self.timed.by_line.most_common(1):
            report.at(costliest)
            report.line_share = nanoseconds / 1e9 / m.seconds
        return report

"""Parses CPLEX's LP format. A variable may be called `bin` or `end`, so a word's place decides if it is a heading."""

import logging
import math
import re
from collections import Counter
from pathlib import Path
from typing import NoReturn

from ...errors import InputError
from .draft import MAX_COEFFICIENT, Constraint, Draft, is_text, to_number
from .lp_words import COMPARISONS, END_OF_FILE, REFUSED, SIGNS, Chunks, Words, is_name, is_number
from .names import hint
from .writers import Writer

_MIRRORED = {"<": ">", ">": "<", "=": "="}
_PULP_HEADINGS = ("Generals", "Binaries", "SOS", "End")
_PLACEHOLDERS = ("ONE_VAR_CONSTANT", "__dummy")  # Pyomo and PuLP bound these even where nothing uses them
_TRUNCATED = "the file ends without End; it may be truncated"
_AMBIGUOUS = re.compile(r"[\d.]|[^+-]+[+-]")
_CONSTANT = re.compile(r"\s*\\\* constant term = (\S+) \*\\\s*")
_LP_SOLVE = re.compile(r"(?i)\s*(?:(?:max|min)\w*\s*:|/\*|//)")


def parse(path: Path, lines: list[str], writer: Writer) -> Draft:
    draft = Draft(path, writer)
    try:
        _Parser(draft, lines).parse()
    except InputError:
        _refuse_lp_solve(draft, lines)
        raise
    for count, line in enumerate(lines, 1):
        if "\\*" in line and (found := _CONSTANT.fullmatch(line)):  # GLPK writes the objective's constant as a comment
            if not abs(constant := to_number(found[1])) < MAX_COEFFICIENT:
                draft.refuse_coefficient(count, found[1])
            draft.offset += constant
    return draft


def _refuse_lp_solve(draft: Draft, lines: list[str]) -> None:
    """For a file that does not parse. lp_solve's format has the same extension."""
    opening = next((count for count, line in enumerate(lines, 1) if _LP_SOLVE.match(line)), None)
    if opening is not None and any(line.rstrip().endswith(";") for line in lines):
        cause = "this is lp_solve's LP format, and distbb reads CPLEX's"
        draft.fail(opening, f"{cause}; convert it with: lp_solve MODEL.lp -wfmps MODEL.mps")


def _require_whole_names(draft: Draft, lines: list[str], chunks: Chunks) -> None:
    """Some programs space their terms, so their `2b` or `a-b` is one name, which the format would take apart."""
    glued = {
        chunk: words
        for chunk, words in chunks.items()
        if len(words) > 1 and ":" not in words and _AMBIGUOUS.match(chunk) and is_text(chunk)
        if any(map(is_name, words))
    }
    if not glued:
        return
    for count, line in enumerate(lines, 1):
        for chunk in filter(glued.__contains__, line.partition("\\")[0].split()):
            if not all(word in chunks for word in glued[chunk] if is_name(word)):
                advice = "if it is a name, rename it or save the model as MPS, and if not, add spaces"
                draft.fail(count, f"'{chunk:.100}' cannot be a name in an LP file; {advice}")
            draft.warn("glued", count, f"'{chunk:.100}' is read as '{' '.join(glued[chunk]):.100}', not as one name")


def _limits(comparison: str, value: float) -> tuple[float | None, float | None]:
    return None if comparison == "<" else value, None if comparison == ">" else value


class _Parser:
    def __init__(self, draft: Draft, lines: list[str]) -> None:
        self._draft = draft
        self._writer = draft.writer
        self._text = Words(lines)
        self._words = self._text.all
        self._at = 0
        if self._writer.spaces_terms:
            _require_whole_names(draft, lines, self._text.chunks)

    def parse(self) -> None:
        if not any(word.lower() == "end" for word in reversed(self._words)):
            self._draft.fail(self._text.line(len(self._words)), _TRUNCATED)
        self._skip_title()
        first = self._at
        while heading := self._text.heading(start := self._at):
            section, self._at = heading
            if section == "end":
                break
            if section in ("min", "max"):
                if start != first:
                    self._fail("a model has one objective, and it comes first", start)
                self._read_objective(section)
            elif section == "rows":
                while not self._ends_rows():
                    self._read_row()
            elif section == "bounds":
                while not self._ends_bounds():
                    self._read_bound()
            elif section in ("general", "binary"):
                while not self._ends_list(start):
                    self._read_integer(section == "binary")
            elif not self._text.heading(self._at):
                self._fail(f"this section holds {REFUSED[section]}, but the model must be linear")
        else:
            self._expected("+, - or a section, such as Subject To")
        self._skip_rest()
        for line, variable in self._draft.below_default():
            remark = f"'{variable.name:.100}' has a negative upper bound, but its lower bound is still 0"
            self._draft.warn("negative", line, f"{remark}; with --set writer=ortools it has none")

    def _skip_title(self) -> None:
        for at, word in enumerate(self._words):
            if heading := self._text.heading(at):
                if at > 0 and heading[0] in ("min", "max"):
                    self._draft.warn("title", self._text.line(0), "text before the objective is ignored")
                elif at > 0:
                    break
                self._at = at
                return
            if word in COMPARISONS:
                break
        self._expected("Minimize or Maximize")

    def _skip_rest(self) -> None:
        for at in range(self._at, len(self._words)):
            heading = self._text.heading(at)
            if self._words[at] in COMPARISONS or (heading and heading[0] != "end" and self._text.starts_line(at)):
                self._fail("the model goes on after End", at)
        if self._words[self._at] != END_OF_FILE:
            self._draft.warn("after", self._text.line(self._at), "text after End is ignored")

    def _read_objective(self, sense: str) -> None:
        draft, start = self._draft, self._at
        draft.sense, row = sense, Constraint(self._label())
        if row.name == "OBJROW" and sense == "min" and self._writer.name == "cbc":
            remark = "Cbc leaves out the objective's constant, and writes a maximisation with negated costs"
            draft.warn("sense", self._text.line(start), remark, logging.INFO)
        draft.offset = self._read_terms(row, is_objective=True)
        self._warn_of_repeats(row)
        for position, cost in zip(row.variables, row.coefficients, strict=True):
            draft.variables[position].cost += cost
        if abs(draft.offset) >= MAX_COEFFICIENT:
            draft.refuse_coefficient(self._text.line(start), f"{draft.offset:g}")

    def _read_row(self) -> None:
        words, row = self._words, Constraint(self._label())
        left = self._left_limit()
        self._read_terms(row, is_objective=False)
        self._warn_of_repeats(row)
        right = self._right_limit("+, - or a comparison")
        if words[self._at] == "->":
            self._fail(f"constraint '{row.name:.100}' is an indicator constraint, but the model must be linear")
        if not (self._text.starts_line(self._at) or words[self._at + 1] == ":" or self._text.heading(self._at)):
            self._expected("the line to end after the right-hand side, which is one number")
        lower, upper = self._both(left, right)
        self._draft.require_attainable(self._text.line(self._at - 1), row.name, lower, upper)
        row.lower = -math.inf if lower is None else lower
        row.upper = math.inf if upper is None else upper
        self._draft.rows.append(row)

    def _warn_of_repeats(self, row: Constraint) -> None:
        """A program writes each variable once in a sum, but may not mind if two have one name."""
        if self._writer.name != "none" and len(set(row.variables)) < len(row.variables):
            name = self._draft.variables[Counter(row.variables).most_common(1)[0][0]].name
            remark = f"'{name:.100}' comes twice in a sum, and is read as one variable; if it is two, rename one"
            self._draft.warn("twice", self._text.line(self._at - 1), remark)

    def _read_terms(self, row: Constraint, is_objective: bool) -> float:
        """Add a sum's terms to `row`, and return its constant, which only the objective may have."""
        words, positions, at, constant = self._words, self._draft.positions, self._at, 0.0
        while (word := words[at]) in SIGNS or at == self._at:
            value, has_number = 1.0, False
            while word in SIGNS:
                value *= SIGNS[word]
                word = words[at := at + 1]
            if is_number(word):
                if not (number := to_number(word)) < MAX_COEFFICIENT:
                    self._draft.refuse_coefficient(self._text.line(at), word)
                value, has_number = value * number, True
                word = words[at := at + 1]
            may_end = has_number or at == self._at
            position = positions.get(word)
            if (position is not None or is_name(word)) and not (is_objective and may_end and self._ends_objective(at)):
                row.variables.append(self._draft.add_variable(word) if position is None else position)
                row.coefficients.append(value)
                at += 1
            elif word in ("[", "*", "^"):
                break
            elif has_number and value and not is_objective:  # more likely a lost variable than a constant
                self._fail(f"'{words[at - 1]:.100}' has no variable; a constant belongs on the right-hand side", at - 1)
            elif has_number:
                constant += value
            elif may_end:
                break
            else:
                self._expected("a number or a variable", at)
        if words[at] in ("[", "*", "^"):
            what = "the objective" if is_objective else f"constraint '{row.name:.100}'"
            if words[at] == "[" and at > self._at and is_name(words[at - 1]):
                self._fail(f"the bracket after '{words[at - 1]:.100}' does not close, or its name holds a space", at)
            if words[at] == "*" and is_number(words[at - 1]):
                self._fail("syntax error: a coefficient stands before its variable with no '*'", at)
            self._fail(f"{what} is nonlinear, but the model must be linear", at)
        self._at = at
        return constant

    def _read_bound(self) -> None:
        draft, left = self._draft, self._left_limit()
        name, line = self._words[self._at], self._text.line(self._at)
        if not is_name(name):
            self._expected("a bound, such as '0 <= x <= 4'")
        self._at += 1
        right: tuple[str, float]
        advice = ""
        if left is None and self._words[self._at].lower() == "free":
            left, right = None if self._writer.frees_below else ("<", math.inf), (">", -math.inf)
            advice = "; with --set writer=cbc, Free lifts the lower bound alone"
            self._at += 1
        elif left is None or self._words[self._at] in COMPARISONS:
            if self._words[self._at] not in COMPARISONS:
                self._expected("a bound, such as '0 <= x <= 4', or a section", self._at - 1)
            right = self._right_limit("a comparison")
        else:
            right = left
            left = None
        if (position := draft.positions.get(name)) is None:
            position = (
                draft.add_variable(name) if name in _PLACEHOLDERS else draft.add_unused(line, name, "has a bound")
            )
        variable, (lower, upper) = draft.variables[position], self._both(left, right)
        if self._writer.omits_no_lower and lower is None and variable.lower is None:
            lower = -math.inf
            remark = f"'{name:.100}' has no lower bound, as OR-Tools means this line; with --set writer=none it is 0"
            draft.warn("lower", line, remark, logging.INFO)
        is_constant = name == "Constant" and self._writer.name in ("gurobi", "ortools") and lower == upper == 1
        if is_constant and any(position in row.variables for row in draft.rows):
            remark = "'Constant' is fixed at 1, as the file's writer does for the objective's constant"
            draft.warn("constant", line, f"{remark}; if your own variable has this name too, rename it")
        draft.bound(line, variable, lower, upper, advice)

    def _read_integer(self, is_binary: bool) -> None:
        draft, name = self._draft, self._words[self._at]
        if name not in draft.positions:
            if not is_name(name):
                self._expected("a variable")
            if not self._writer.lists_unused:
                advice = "(--set writer=cplex takes it for an unused one)"
                self._fail(f"the model has no variable '{name:.100}'{hint(name, draft.positions)} {advice}")
            draft.add_unused(self._text.line(self._at), name, "is an integer")
        variable = draft.variables[draft.positions[name]]
        variable.integer = True
        if is_binary:
            variable.lower = max(0.0, variable.lower or 0.0)
            variable.upper = 1.0 if variable.upper is None else min(1.0, variable.upper)
        self._at += 1

    def _label(self) -> str:
        if self._words[self._at + 1] != ":":
            return ""
        self._at += 2
        return self._words[self._at - 2]

    def _left_limit(self) -> tuple[str, float] | None:
        """The `1 <=` of `1 <= x`, if there is one, as seen from `x`."""
        words, at = self._words, self._at
        while words[at] in SIGNS:
            at += 1
        if words[at + 1] not in COMPARISONS or is_name(words[at]):
            return None
        after = at + 2 + (words[at + 2] in SIGNS)
        if is_number(words[after]) and (self._text.starts_line(after + 1) or words[after + 1] == END_OF_FILE):
            return None  # a row with no variables, such as 0 <= 5
        value = self._value()
        self._at += 1
        return _MIRRORED[COMPARISONS[words[at + 1]]], value

    def _right_limit(self, expected: str) -> tuple[str, float]:
        if (comparison := COMPARISONS.get(self._words[self._at])) is None:
            self._expected(expected)
        self._at += 1
        return comparison, self._value()

    def _both(self, left: tuple[str, float] | None, right: tuple[str, float]) -> tuple[float | None, float | None]:
        if left is None:
            return _limits(*right)
        if {left[0], right[0]} != {"<", ">"}:
            self._fail("syntax error: two comparisons should both be <= or both be >=", self._at - 1)
        return (left[1], right[1]) if left[0] == ">" else (right[1], left[1])

    def _value(self) -> float:
        sign = 1.0
        while (word := self._words[self._at]) in SIGNS:
            sign *= SIGNS[word]
            self._at += 1
        if not is_number(word) and word.lower() not in ("inf", "infinity"):
            self._expected("a number")
        self._at += 1
        return sign * self._draft.limit(self._text.line(self._at - 1), word)

    def _ends_objective(self, at: int) -> bool:
        if not (heading := self._text.heading(at)):
            return False
        content = heading[1]
        goes_on = self._words[content] in SIGNS or self._text.heading(content) is not None
        is_content = not self._text.starts_line(at) or (self._writer.indents_content and self._text.indent(at))
        return not (goes_on and is_content)

    def _ends_rows(self) -> bool:
        if not (heading := self._text.heading(self._at)):
            return False
        section, content = heading
        following = self._words[content]
        is_term = following in COMPARISONS or (following in SIGNS and section != "bounds")
        return not is_term or self._text.starts_line(content)

    def _ends_bounds(self) -> bool:
        if not (heading := self._text.heading(self._at)):
            return False
        following = self._words[content := heading[1]]
        is_free = following.lower() == "free" and not self._text.starts_line(content)
        return not (following in COMPARISONS or is_free)

    def _ends_list(self, start: int) -> bool:
        text, at, word = self._text, self._at, self._words[self._at]
        if not (heading := text.heading(at)):
            return False
        if word not in self._draft.positions or (heading[0] == "end" and self._words[at + 1] == END_OF_FILE):
            return True
        if self._writer.indents_content:
            return text.starts_line(at) and not text.indent(at)
        is_pulp = self._writer.name == "pulp" and self._words[start] in _PULP_HEADINGS and word not in _PULP_HEADINGS
        if not (is_pulp or not text.starts_line(at) or text.indent(at) > text.indent(start)):
            self._fail(f"'{word}' may be a variable or a section; rename the variable")
        return False

    def _expected(self, what: str, at: int | None = None) -> NoReturn:
        at = self._at if at is None else at
        if (word := self._words[at]) == END_OF_FILE:
            self._fail(_TRUNCATED, at)
        cause = f"syntax error: expected {what}, but found '{word:.100}'"
        if at > 0 and is_name(before := self._words[at - 1]) and word[0].isalnum() and not self._text.starts_line(at):
            cause += f"; if '{before:.100} {word:.100}' is one name, rename it, since a name cannot hold a space"
        self._fail(cause, at)

    def _fail(self, cause: str, at: int | None = None) -> NoReturn:
        self._draft.fail(self._text.line(self._at if at is None else at), cause)

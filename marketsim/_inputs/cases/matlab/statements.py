"""Runs a case file's statements: assignments, `if`, and MATPOWER's column names."""

import re
from collections.abc import Collection

import numpy as np

from marketsim._errors import InputError
from marketsim._inputs.cases.matlab.expressions import WAY_OUT, Evaluator, Value, numeric
from marketsim._inputs.cases.matlab.scanner import NAME, STRING, MatlabError, Scanner


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What each of MATPOWER's index functions returns, in the order in which it returns it.
COLUMNS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}

_BETWEEN = re.compile(r"[\s;,]*")
_STATEMENT_END = re.compile(r"[ \t\v]*[;,\n]")
_HEADER = re.compile(r"function\b[^\n;]*")
_INDEX_CALL = re.compile(r"\[[\w\s,~]*\]\s*=\s*idx_(?:bus|brch|gen|cost)\b(?:\(\))?")
_SKIPPED = re.compile(rf"[\w.]+'*|[)\]}}]'*|{STRING.pattern}|\s+|.")
_OPENERS = ("if", "for", "while", "switch", "try")
_CLOSERS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction")


def evaluate(text: str, source: str, ragged: Collection[str] = ()) -> dict[str, Value]:
    """The fields of the struct that the file returns, or its separate outputs in version 1.

    The rows of a field named in `ragged` may differ in length, and are filled up with NaN.
    """
    program = _finished(_Program(Scanner(text), ragged, "mpc"), source)
    if "baseMVA" in program.outputs:
        return {"version": "1"} | {
            name: value for name, value in program.variables.items() if name in program.outputs
        }
    prefix = f"{program.outputs[0]}."
    return {
        name.removeprefix(prefix): value
        for name, value in program.variables.items()
        if name.startswith(prefix)
    }


def first_output(text: str, source: str, usual_name: str) -> Value | None:
    """What a function returns, or a script's variable of this name."""
    program = _finished(_Program(Scanner(text), (), usual_name), source)
    return program.variables.get(program.outputs[0])


def _finished(program: "_Program", source: str) -> "_Program":
    try:
        with np.errstate(all="ignore"):
            program.run()
    except (MatlabError, RecursionError) as error:
        cause = error if isinstance(error, MatlabError) else "it is nested too deeply"
        scanner = program.scanner
        scanner.at = min(scanner.at, len(scanner.text.rstrip()))
        raise InputError(
            f"{source}, line {scanner.line()}: cannot read `{scanner.line_text()}`: {cause}."
        ) from None
    return program


class _Program(Evaluator):
    def __init__(self, scanner: Scanner, ragged: Collection[str], output: str) -> None:
        super().__init__(scanner)
        self.ragged = ragged
        self.outputs = [output]
        self.open_ifs = 0

    def run(self) -> None:
        scanner = self.scanner
        scanner.take(_BETWEEN)
        header = scanner.take(_HEADER) or ""
        if "=" in header:
            self.outputs = re.findall(r"\w+", header.partition("=")[0])[1:] or self.outputs
        while scanner.take(_BETWEEN) is not None and not scanner.done():
            if call := scanner.take(_INDEX_CALL):
                self._name_columns(call)
                continue
            word = scanner.take(NAME)
            if word is None:
                raise scanner.unexpected()
            if word == "return":
                return
            self._statement(word)
        if self.open_ifs:
            raise MatlabError("an `if` has no `end`")

    def _statement(self, word: str) -> None:
        if word == "if":
            self._enter_if()
        elif word in ("else", "elseif") and self.open_ifs:
            while self._skip_branch() not in _CLOSERS:
                pass
            self.open_ifs -= 1
        elif word in _CLOSERS and self.open_ifs:
            self.open_ifs -= 1
        elif word in _CLOSERS:
            self.scanner.take(_BETWEEN)
            if not self.scanner.done():
                raise MatlabError("it follows the end of the function")
        elif word == "define_constants":
            for columns in COLUMNS.values():
                self.variables |= {name: np.array([[float(n)]]) for name, n in columns.items()}
        elif word in (*_OPENERS, "function"):
            raise MatlabError(f"`{word}` cannot be evaluated; {WAY_OUT}")
        else:
            self._assign(word)
            if not self.scanner.take(_STATEMENT_END):
                raise self.scanner.unexpected()

    def _name_columns(self, call: str) -> None:
        *names, function = re.findall(r"\w+|~", call)
        for name, number in zip(names, COLUMNS[function].values(), strict=False):
            self.variables[name] = np.array([[float(number)]])

    def _enter_if(self) -> None:
        word = "if"
        while word in ("if", "elseif"):
            condition = numeric(self.expression())
            if condition.size and condition.all():
                break
            word = self._skip_branch()
        self.open_ifs += word not in _CLOSERS

    def _skip_branch(self) -> str:
        """Moves past the `else`, `elseif` or `end` of the current `if`, and returns it."""
        brackets = blocks = 0
        while token := self.scanner.take(_SKIPPED):
            brackets += (token[0] in "([{") - (token[0] in ")]}")
            if brackets:
                continue
            if not blocks and token in ("else", "elseif", *_CLOSERS):
                return token
            blocks += (token in _OPENERS) - (token in _CLOSERS)
        raise MatlabError("an `if` has no `end`")

    def _assign(self, name: str) -> None:
        scanner = self.scanner
        self.pad_rows = name.rpartition(".")[2] in self.ragged
        if scanner.accept("="):
            value = self.expression()
            if any(known.startswith(f"{name}.") for known in self.variables):
                raise MatlabError(f"it replaces the whole of {name}")
            self.variables[name] = value
            return
        if name not in self.variables or not scanner.accept("("):
            raise MatlabError("only assignments of numbers, text and tables can be evaluated")
        target = numeric(self.variables[name]).astype(float)  # a copy: another name may share it
        index = self.subscripts(target)
        scanner.expect("=")
        values, shape = numeric(self.expression()), target[index].shape
        vectors = 1 in shape and values.shape == shape[::-1]
        if values.size != 1 and values.shape != shape and not vectors:
            raise MatlabError(
                "{} by {} values do not fit {} by {} places".format(*values.shape, *shape)
            )
        target[index] = values.T if vectors else values
        self.variables[name] = target

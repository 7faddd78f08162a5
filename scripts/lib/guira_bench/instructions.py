"""Instructions a call, counted by Callgrind. Unlike times, they hardly change from run to run."""

import json
import re
import subprocess
import tempfile

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .catalogue import Catalogue
from .markdown import number, short_size, table
from .plan import CORES, Entrant, Step
from .results import Cell
from .running import command_for, reasons_of_failure
from .turns import Outcome

# Callgrind counts only inside this function, and writes a numbered file each time that it returns. The two patterns
# must differ, or it drops one option.
ONLY_TIMED = ["--toggle-collect=*runner::timed(*", "--dump-after=guira::bench::runner::timed(*"]
# Under Callgrind these calls outlast the time, so their number does not depend on the machine.
ONE_SLICE = ["--slices", "1", "--seconds", "0.001", "--least-calls", "50000"]


def instructions_in(path: Path) -> int:
    summary = re.search(r"^(?:summary|totals): (\d+)", path.read_text(errors="replace"), re.MULTILINE)
    if not summary:
        raise ValueError(f"Callgrind wrote no total in {path.name}")
    return int(summary[1])


def count(program: Path, step: Step, entrant: Entrant) -> dict[Cell, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        output = folder / "runs.json"
        callgrind = ["valgrind", "-q", "--tool=callgrind", f"--callgrind-out-file={folder}/part", "--dump-line=no"]
        command = command_for([*callgrind, *ONLY_TIMED, str(program), *ONE_SLICE], step, entrant, output)
        result = subprocess.run(command.arguments, capture_output=True, text=True, check=False)
        if reasons := reasons_of_failure(Outcome(result.returncode, result.stdout + result.stderr)):
            raise ValueError(f"{entrant.label}: {reasons[0]}")

        counts = {}
        first = 1
        for run in json.loads(output.read_text() or "{}").get("benchmarks", []):
            parts = range(first, first + int(run.get("timed_parts", 0)))
            first = parts.stop
            if parts:
                total = sum(instructions_in(folder / f"part.{part}") for part in parts)
                counts[Cell.named(run["name"])] = total / run["timed_calls"]
        return counts


def instruction_table(program: Path, catalogue: Catalogue, step: Step) -> str:
    with ThreadPoolExecutor(CORES) as pool:
        counts = list(pool.map(lambda entrant: count(program, step, entrant), step.entrants))
    rows = []
    cells = list(dict.fromkeys(cell for of_map in counts for cell in of_map))
    if not cells:
        raise ValueError("none of these maps has such a workload")

    for cell in cells:
        work = catalogue.workloads[cell.workload]
        name = work.description + (f", load {cell.load:g}" if cell.load else "")
        rows.append([work.kind, name, *(number(of_map.get(cell), 0) for of_map in counts)])
    title = f"Instructions a call, with the loop round it: {short_size(cells[0].size)} entries, 1 thread"
    return table(title, ["Kind", "Workload", *(entrant.label for entrant in step.entrants)], rows, 2)

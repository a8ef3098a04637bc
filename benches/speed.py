"""Compares the programs in programs/ with their Rust and C++ peers, and prints the ratios."""

import argparse
import csv
import subprocess
from pathlib import Path
from statistics import geometric_mean

from measure import HERE, PARASAIL, WORK, Command, Cost, best_of, print_heading, print_row

IN_CPP = ("fib", "nqueens", "qsort_functional", "qsort_inplace")
COLUMNS = ["2w / rayon", "1w / Rust", "1w / seq", "speedup", "memory", "2w / OpenMP"]


def build_peers() -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    manifest = HERE / "peers/Cargo.toml"
    subprocess.run(["cargo", "build", "-q", "--release", "--examples", "--manifest-path", manifest, "--target-dir", WORK], check=True)
    subprocess.run(["c++", "-O3", "-fopenmp", HERE / "peers/openmp.cpp", "-o", WORK / "openmp"], check=True)


def measure(name: str, size: str, runs: int) -> dict[str, Cost]:
    source, peers = HERE / f"programs/{name}.psl", WORK / "release/examples/peers"
    parallel, sequential = WORK / name, WORK / f"{name}.sequential"
    subprocess.run([PARASAIL, "build", source, "-o", parallel], check=True)
    subprocess.run([PARASAIL, "build", source, "-o", sequential, "--sequential"], check=True)
    commands = {
        "rust": Command([peers, name, "seq", size]),
        "rayon": Command([peers, name, "par", size], {"RAYON_NUM_THREADS": "2"}),
        "seq": Command([sequential, size]),
        "1w": Command([parallel, size], {"PARASAIL_WORKERS": "1"}),
        "2w": Command([parallel, size], {"PARASAIL_WORKERS": "2"}),
    }
    if name in IN_CPP:
        commands["openmp"] = Command([WORK / "openmp", name, size], {"OMP_NUM_THREADS": "2"})
    costs = best_of(runs, commands)
    for who, cost in costs.items():
        if cost.output != costs["rust"].output:
            raise SystemExit(f"{name}: {who} printed {cost.output!r}, but Rust {costs['rust'].output!r}")
    return costs


def ratios(costs: dict[str, Cost], kind: str) -> dict[str, float]:
    def over(top: str, bottom: str) -> float:
        return costs[top].seconds / costs[bottom].seconds

    found = {"2w / rayon": over("2w", "rayon"), "1w / seq": over("1w", "seq")}
    # A child's peak starts from this script's own size, so both figures have that floor.
    found["memory"] = costs["2w"].megabytes / costs["rayon"].megabytes
    # The sequential peer of a blocking program never waits, so it does different work.
    if kind != "blocking":
        found["1w / Rust"] = over("1w", "rust")
    if kind == "parallel":
        found["speedup"] = over("1w", "2w")
    if "openmp" in costs:
        found["2w / OpenMP"] = over("2w", "openmp")
    return found


def chart(results: dict[str, float]) -> str:
    """An SVG bar for each benchmark's time over rayon's."""
    left, unit, step, top = 140, 300, 22, 48
    width, bottom = left + unit * max(1.2, *results.values()) + 60, top + step * len(results)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{bottom + 32}" '
        'font-family="sans-serif" font-size="13"><rect width="100%" height="100%" fill="white"/>',
        '<text x="12" y="26" font-size="15">Time on two cores, relative to Rust with rayon (shorter is faster)</text>',
        f'<path d="M{left + unit} {top - 6}V{bottom + 4}" stroke="#57606a" stroke-dasharray="4 3"/>',
        f'<text x="{left + unit}" y="{bottom + 20}" text-anchor="middle">rayon</text>',
    ]
    for row, (name, ratio) in enumerate(sorted(results.items(), key=lambda item: item[1])):
        y, colour = top + step * row, "#1f6feb" if ratio <= 1 else "#d1762b"
        parts += [
            f'<text x="{left - 8}" y="{y + 13}" text-anchor="end">{name}</text>',
            f'<rect x="{left}" y="{y}" width="{unit * ratio:.0f}" height="16" fill="{colour}"/>',
            f'<text x="{width - 12:.0f}" y="{y + 13}" text-anchor="end">{ratio:.2f}</text>',
        ]
    return "\n".join([*parts, "</svg>\n"])


def main() -> None:
    cli = argparse.ArgumentParser(description=__doc__)
    cli.add_argument("names", nargs="*", help="the benchmarks to run; all by default")
    cli.add_argument("--runs", type=int, default=5)
    cli.add_argument("--chart", type=Path, help="an SVG file to draw the first column in")
    args = cli.parse_args()
    with (HERE / "suite.tsv").open() as table:
        suite = {row["name"]: row for row in csv.DictReader(table, delimiter="\t")}
    if unknown := set(args.names) - set(suite):
        cli.error(f"no benchmark named {', '.join(sorted(unknown))}")
    build_peers()
    print_heading("", ["2w (s)", *COLUMNS])
    results: dict[str, dict[str, float]] = {}
    for name in args.names or suite:
        costs = measure(name, suite[name]["size"], args.runs)
        found = results[name] = ratios(costs, suite[name]["kind"])
        print_row(name, [f"{costs['2w'].seconds:.3f}", *(f"{found[c]:.2f}" if c in found else "" for c in COLUMNS)])
    columns = [[found[c] for found in results.values() if c in found] for c in COLUMNS]
    print_row("geometric mean", ["", *(f"{geometric_mean(column):.2f}" if column else "" for column in columns)])
    if args.chart:
        args.chart.write_text(chart({name: found["2w / rayon"] for name, found in results.items()}))


if __name__ == "__main__":
    main()

"""Times the compiler beside `rustc -O` on a one-line program, and sizes up hello world."""

import subprocess
from pathlib import Path
from statistics import median

from measure import HERE, PARASAIL, WORK, Command, best_of, print_heading, print_row

RUNS = 5

# Twenty lines of ordinary code. Each copy calls the one before it, so that all are compiled.
UNIT = """func Step_{n}(Seed : Integer) -> Integer is
    var Items : Vector<Integer> := [];
    var Total : Integer := Seed mod {modulus};
    for I : Integer in 1 .. Seed mod 7 + 3 forward loop
        if (I + Total) mod 3 == 0 then
            Items |= I * {n};
        else
            Total += I;
        end if;
    end loop;
    for each Item of Items forward loop
        Total := (Total * 31 + Item) mod 1_000_003;
    end loop;
    if Total == {n} then
        Println("step {n}: " | Total);
    end if;
    // The next step.
    return Step_{previous}(Total);
end func Step_{n};

"""


def generated(lines: int) -> Path:
    count = lines // UNIT.count("\n")
    units = "".join(UNIT.format(n=n, previous=n - 1, modulus=n + 11) for n in range(1, count + 1))
    path = WORK / f"lines_{lines}.psl"
    path.write_text(
        f"func Step_0(Seed : Integer) -> Integer is (Seed);\n\n{units}"
        f"func main(Args : Basic_Array<Univ_String>) is (Println(Step_{count}(Length(Args))));\n"
    )
    return path


def build(source: Path) -> Command:
    return Command([PARASAIL, "build", source, "-o", WORK / source.stem])


def main() -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    hello, rust = WORK / "hello.psl", WORK / "hello_rust.rs"
    hello.write_text('func main() is\n    Println("Hello, world");\nend func main;\n')
    rust.write_text('fn main() { println!("Hello, world") }\n')
    programs = sorted((HERE / "programs").glob("*.psl"))
    commands = {
        "rustc -O": Command(["rustc", "-O", rust, "-o", rust.with_suffix("")]),
        "check hello": Command([PARASAIL, "check", hello]),
        "build hello": build(hello),
    }
    costs = best_of(RUNS, commands | {program.stem: build(program) for program in programs})
    costs |= best_of(2, {f"build {lines} lines": build(generated(lines)) for lines in (2_000, 20_000)})
    seconds = {name: cost.seconds for name, cost in costs.items()}
    seconds["median benchmark"] = median(seconds.pop(program.stem) for program in programs)
    print_heading("", ["seconds", "/ rustc -O"])
    for name, taken in seconds.items():
        print_row(name, [f"{taken:.3f}", f"{taken / seconds['rustc -O']:.2f}"])

    program = WORK / "hello"
    subprocess.run(["strip", program], check=True)
    needed = subprocess.run(["objdump", "-p", program], check=True, capture_output=True, text=True).stdout
    libraries = [line.split()[1] for line in needed.splitlines() if "NEEDED" in line]
    print(f"\nHello world is {program.stat().st_size / 1024:.0f} KB stripped, and needs {', '.join(libraries)}.")


if __name__ == "__main__":
    main()

#!/usr/bin/env python3
"""Times `parasail lsp` from a change to a 2,000-line file until its diagnostics arrive.

usage: benches/editor/refresh.py target/release/parasail
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

LINES = 2000
TARGET_MS = 200

# Each copy has a generic module, contracts, containers and parallel code, so every part of the front end works.
PIECE = """\
interface Window_N<Element is Comparable<>> is
    func Create(Limit : Integer {Limit > 0}) -> Window_N;
    func Offer(var W : Window_N; Item : Element);
    func Largest(W : Window_N) -> optional Element;
end interface Window_N;

class Window_N is
    const Limit : Integer;
    var Items : Vector<Element>;
  exports
    func Create(Limit : Integer) -> Window_N is ((Limit => Limit, Items => []));

    func Offer(var W : Window_N; Item : Element) is
        if Length(W.Items) < W.Limit then
            W.Items |= Item;
        end if;
    end func Offer;

    func Largest(W : Window_N) -> Result : optional Element is
        Result := null;
        for each Item of W.Items forward loop
            if Result is null or else Item > Result then
                Result := Item;
            end if;
        end loop;
    end func Largest;
end class Window_N;

func Survey_N(Count : Integer) -> Univ_String is
    var Squares : Vector<Integer> := [for I in 1 .. Count => I * I];
    for each Square of Squares concurrent loop
        Square := Square mod 97 + 1;
    end loop;
    var Window : Window_N<Integer> := Create(10);
    var Names : Map<Integer, Univ_String> := [];
  then
    for each Square of Squares forward loop
        Offer(Window, Square);
    end loop;
  ||
    for I in 1 .. Count forward loop
        Names[I] := "number `(I)";
    end loop;
  then
    const Sum := (for each Square of Squares => <0> + Square);
    return "`(Largest(Window)) of `(Sum), " | Names[1];
end func Survey_N;

"""

CALM = "Total += 1; Total += 2;"
RACE = "Total += 1 || Total += 2;"


def program(statement: str) -> str:
    copies = -(-LINES // PIECE.count("\n"))
    pieces = "".join(PIECE.replace("_N", f"_{copy}") for copy in range(copies))
    return f"{pieces}func main() is\n    var Total : Integer := 0;\n  then\n    {statement}\nend func main;\n"


class Server:
    def __init__(self, parasail: str) -> None:
        self.process = subprocess.Popen([parasail, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def send(self, method: str, params: Any, **extra: int) -> None:
        assert self.process.stdin
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **extra}).encode()
        self.process.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.process.stdin.flush()

    def receive(self) -> Any:
        assert self.process.stdout
        header = self.process.stdout.readline()
        if not header:
            sys.exit("the server stopped")
        self.process.stdout.readline()
        return json.loads(self.process.stdout.read(int(header.split(b":")[1])))

    def diagnostics(self, version: int) -> list[Any]:
        while (params := self.receive()["params"]).get("version") != version:
            pass
        return list(params["diagnostics"])


def measure(parasail: str, folder: Path, changes: int) -> list[float]:
    server, uri = Server(parasail), (folder / "large.psl").as_uri()
    server.send("initialize", {"rootUri": folder.as_uri(), "capabilities": {}}, id=1)
    server.receive()
    server.send("initialized", {})
    server.send("textDocument/didOpen", {"textDocument": {"uri": uri, "version": 0, "text": program(CALM)}})
    server.diagnostics(0)
    times = []
    for version in range(1, changes + 1):
        races = version % 2
        change = {"text": program(RACE if races else CALM)}
        start = time.perf_counter()
        document = {"uri": uri, "version": version}
        server.send("textDocument/didChange", {"textDocument": document, "contentChanges": [change]})
        found = server.diagnostics(version)
        times.append((time.perf_counter() - start) * 1000)
        if [diagnostic.get("code", "")[:3] for diagnostic in found] != ["E03"] * races:
            sys.exit(f"unexpected diagnostics: {found[:3]}")
    server.send("shutdown", None, id=2)
    server.receive()
    server.send("exit", None)
    if server.process.wait() != 0:
        sys.exit("the server did not stop cleanly")
    return times


def main() -> int:
    parser = argparse.ArgumentParser(description="Times how soon diagnostics follow a change.")
    parser.add_argument("parasail", help="the binary, from a release build")
    parser.add_argument("--changes", type=int, default=40, help="how many changes to time")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        times = measure(arguments.parasail, Path(folder), arguments.changes)
    median, lines = statistics.median(times), program(CALM).count("\n")
    print(f"{lines} lines: median {median:.0f} ms, slowest {max(times):.0f} ms, target {TARGET_MS} ms")
    return 0 if median <= TARGET_MS else 1


if __name__ == "__main__":
    sys.exit(main())

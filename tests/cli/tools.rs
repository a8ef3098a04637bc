//! `bench`, `--remarks` and what packages are made from.

use serde_json::Value;

use crate::project::Project;

const SPIN: &str = "\
func Spin(N : Integer) -> S : Integer is
    S := 1;
    for I in 1 .. N forward loop
        S := (S * 31 + I) mod 1_000_003;
    end loop;
end func Spin;
";

fn with_main(body: &str) -> Project {
    Project::with(&[("a.psl", &format!("{SPIN}func main() is\n{body}\nend func main;\n"))])
}

fn eight_iterations(direction: &str) -> Project {
    with_main(&format!(
        "var R : Vector<Integer> := Create(8, 0);
         for I in 1 .. 8 {direction} loop R[I] := Spin(20_000); end loop;
         Println(R[3]);"
    ))
}

fn json(project: &Project, line: &str) -> Value {
    serde_json::from_str(&project.parasail(line).succeeds()).unwrap()
}

#[test]
fn bench_has_a_row_for_the_baseline_and_each_worker_count() {
    let project = eight_iterations("concurrent");
    let report = json(&project, "bench a.psl --workers 2,1 --runs 1 --format json --plot p.svg");
    let column = |name| report["rows"].as_array().unwrap().iter().map(move |row| row[name].as_f64().unwrap());
    assert_eq!(column("workers").collect::<Vec<_>>(), [0.0, 1.0, 2.0]);
    assert_eq!(column("speedup").next(), Some(1.0));
    assert!(column("peak_megabytes").all(|peak| 0.0 < peak && peak < 20.0), "{report}");
    assert!(std::fs::read_to_string(project.path("p.svg")).unwrap().contains("ideal"));
}

#[test]
fn bench_stops_with_the_message_of_a_failing_program() {
    let ran = with_main("Println(10 / (Spin(0) - 1));").parasail("bench a.psl -O0");
    assert!(ran.status == 70 && ran.err.contains("a.psl:8:") && ran.out.is_empty(), "{ran:?}");
}

#[test]
fn bench_warns_when_outputs_differ() {
    let ran = with_main("Println(Clock::Now() - Time::Zero());").parasail("bench a.psl -O0 --runs 1");
    assert!(ran.status == 0 && ran.err.contains("output differs"), "{ran:?}");
}

#[test]
fn span_finds_known_parallelism() {
    let bag = with_main(
        "for N : Integer := 3 loop
             if N == 0 then Println(Spin(20_000));
             else continue loop with N - 1; || continue loop with N - 1;
             end if;
         end loop;",
    );
    for (project, expected) in
        [(eight_iterations("forward"), 1.0), (eight_iterations("concurrent"), 8.0), (bag, 8.0)]
    {
        let report = json(&project, "bench --span a.psl --format json");
        let parallelism = report["parallelism"].as_f64().unwrap();
        assert!((parallelism / expected - 1.0).abs() < 0.02, "{report}");
        assert_eq!(report["critical_path"][0]["line"], 3, "{report}");
    }
}

#[test]
fn remarks_say_what_forks_what_does_not_and_what_is_copied() {
    let project = with_main(
        "var V : Vector<Integer> := [Spin(5) + Spin(6)];
         var W := V;
         W |= 1;
         for I in 1 .. 3 loop Println(Spin(V[1] + |W|)); end loop;",
    );
    let remarks = project.parasail("build a.psl --remarks --emit psvm").err;
    for expected in
        [":8:29: remark: forked: 2 threads", ":9:19: remark: copied:", ":11:10: remark: in order:"]
    {
        assert!(remarks.contains(expected), "{expected} in {remarks}");
    }
}

#[test]
fn the_manual_page_and_completions_cover_the_commands() {
    let project = Project::with(&[]);
    assert!(project.parasail("man").succeeds().contains("PARASAIL BENCH"));
    assert!(project.parasail("completions bash").succeeds().contains("--sequential"));
    assert!(project.parasail("--version").succeeds().contains("LLVM"));
}

//! What has been declared and done at the prompt, as the source of a program.
//!
//! Each entry runs in a new process, which first repeats the earlier statements that the session's objects
//! depend on.

use super::entry::{self, Kind};

pub const ENTRY_POINT: &str = "Prompt_Session";

/// The line that the program prints between the earlier statements and the new one.
pub const REPLAY_ENDS: &str = "-- the replay of earlier entries ends here --";

/// The ways to print the value of an expression, which goes between the two halves.
const PRINTERS: [(&str, &str); 4] = [
    ("Println(\"\" | (", "))"),
    (
        "Println(\"[\" | Separated((for each Shown_Part of (",
        ") forward => <\"\"> | \", \" | Shown_Part)) | \"]\")",
    ),
    ("Println(\"[\" | Separated((for Shown_Part in (", ") => <\"\"> | \", \" | Shown_Part)) | \"]\")"),
    ("const Shown_Value := (", "); Println(\"(a value whose type has no To_String)\")"),
];

const HELPER: &str = "func Separated(S : Univ_String) -> Univ_String is (|S| == 0 ? S : S[3 .. |S|])\n";

#[derive(Clone, Default)]
pub struct Session {
    imports: String,
    /// Modules and operations.
    units: Vec<String>,
    /// The statements that are replayed.
    steps: Vec<String>,
}

/// One way to understand an entry.
pub struct Reading {
    /// The name and text of each file of the program that tries it.
    pub sources: Vec<(String, String)>,
    pub after: Session,
}

impl Session {
    pub fn listing(&self) -> String {
        [&self.imports].into_iter().chain(&self.units).chain(&self.steps).map(String::as_str).collect()
    }

    /// In order of preference. The errors of the last are those to show if none compiles.
    pub fn readings(&self, text: &str) -> Vec<Reading> {
        let text = &format!("{}\n", text.trim_end());
        let changed = |change: &dyn Fn(&mut Session)| {
            let mut after = self.clone();
            change(&mut after);
            Reading { sources: after.sources(""), after }
        };
        let added = || changed(&|session| session.units.push(text.clone()));
        let redefined = || {
            changed(&|session| {
                session.units.retain(|unit| heading(unit) != heading(text));
                session.units.push(text.clone());
            })
        };
        match entry::kind(text) {
            Kind::Import => vec![changed(&|session| session.imports.push_str(text))],
            Kind::Module => vec![redefined()],
            // It may be an overload, a correction, or an operation that uses the session's types and objects.
            Kind::Operation => vec![added(), redefined(), self.step(text, text), redefined()],
            Kind::Statement => vec![self.step(text, text)],
            Kind::Expression => {
                let value = entry::without_terminator(text);
                let kept = format!(
                    "block\n    const Ignored_Value := (\n{}    )\nend block\n",
                    entry::indented(value)
                );
                let [printers @ .., unprintable] =
                    PRINTERS.map(|(before, after)| format!("{before}\n{value}\n{after}\n"));
                let mut readings: Vec<Reading> = printers.iter().map(|now| self.step(now, &kept)).collect();
                let unprintable = || self.step(&unprintable, &kept);
                readings.extend([unprintable(), self.step(text, text), unprintable()]);
                readings
            }
        }
    }

    /// Runs `now`, and keeps `later` for replays if it may matter to an object of the session.
    fn step(&self, now: &str, later: &str) -> Reading {
        let declares = |text: &str| entry::words(text).next().is_some_and(|word| DECLARERS.contains(&word));
        let variables = self.steps.iter().filter(|step| declares(step) && !step.starts_with("const"));
        let names: Vec<&str> = variables.flat_map(|step| entry::words(step)).collect();
        let may_update = |word| names.contains(&word);
        let is_named = |word: &str| word.starts_with(char::is_alphabetic);
        let mut after = self.clone();
        if declares(later)
            || later.contains("; var ")
            || entry::words(later).filter(|it| is_named(it)).any(may_update)
        {
            after.steps.push(later.to_owned());
        }
        Reading { sources: self.sources(now), after }
    }

    fn sources(&self, now: &str) -> Vec<(String, String)> {
        let imports =
            if self.imports.is_empty() { String::new() } else { format!("import *\n{}", self.imports) };
        let steps: String = self.steps.iter().map(|step| entry::indented(step)).collect();
        let now = entry::indented(now);
        let body = format!("    {HELPER}{steps}    Println(\"{REPLAY_ENDS}\")\n{now}");
        let prompt = format!("{imports}func {ENTRY_POINT}() is\n{body}end func {ENTRY_POINT}\n");
        let units =
            self.units.iter().map(|unit| (format!("<{}>", heading(unit)), format!("{imports}{unit}")));
        std::iter::once(("<prompt>".to_owned(), prompt)).chain(units).collect()
    }
}

const DECLARERS: [&str; 7] = ["var", "const", "type", "ref", "func", "op", "def"];

/// Such as `func Area` or `class Stack`.
fn heading(unit: &str) -> String {
    let mut words = unit
        .split(['(', '<', ' ', '\n'])
        .filter(|word| !["", "abstract", "concurrent", "queued"].contains(word));
    [words.next(), words.next()].map(|word| word.unwrap_or_default().trim_end_matches(':')).join(" ")
}

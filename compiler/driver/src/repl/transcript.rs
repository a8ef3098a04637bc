//! What has been declared and done at the prompt, as the source of a program.
//!
//! Each entry runs in a new process, which first repeats the steps that made the prompt's objects what they
//! are. A step that declares nothing is an operation of its own, so the compiler finds out what it updates.

use super::entry::{self, Kind};

pub const ENTRY_POINT: &str = "The_Prompt";

/// The line that the program prints before each step, so that the output of old ones can be dropped.
pub const STEP_STARTS: &str = "-- the next step of the prompt starts here --";

/// The ways to print the value of an expression, which goes between the two halves.
const PRINTERS: [(&str, &str); 3] = [
    ("Println(\"\" | (", "))"),
    ("Prompt_List((for each Prompt_Part of (", ") forward => <\"\"> | \", \" | Prompt_Part))"),
    ("Prompt_List((for Prompt_Part in (", ") => <\"\"> | \", \" | Prompt_Part))"),
];
const UNPRINTABLE: (&str, &str) =
    ("const Prompt_Value := (", "); Println(\"(a value whose type has no To_String)\")");

/// Prints elements that each follow a comma and a space.
const LIST_PRINTER: &str =
    "func Prompt_List(S : Univ_String) is (Println(\"[\" | (|S| == 0 ? S : S[3 .. |S|]) | \"]\"))\n";

#[derive(Clone, Default)]
pub struct Transcript {
    imports: String,
    /// Modules and operations.
    units: Vec<String>,
    steps: Vec<Step>,
}

#[derive(Clone)]
struct Step {
    typed: String,
    /// Its statements in the program.
    source: String,
}

/// One way to understand an entry.
pub struct Reading {
    /// Its program runs the entry.
    pub after: Transcript,
    /// The operation that holds an entry which declares nothing. Unless that updates an object, the entry
    /// can be forgotten once it has run.
    pub action: Option<String>,
}

impl Transcript {
    pub fn listing(&self) -> String {
        let steps = self.steps.iter().map(|step| &step.typed);
        [&self.imports].into_iter().chain(&self.units).chain(steps).map(String::as_str).collect()
    }

    pub fn step_count(&self) -> usize {
        self.steps.len()
    }

    /// In order of preference. The errors of the last are those to show if none compiles.
    pub fn readings(&self, text: &str) -> Vec<Reading> {
        let text = &format!("{}\n", text.trim_end());
        match entry::kind(text) {
            Kind::Import => vec![self.changed(|after| after.imports.push_str(text))],
            Kind::Module => self.as_unit(text),
            Kind::Operation => {
                // It may also be one that uses the prompt's types and objects.
                let mut readings = self.as_unit(text);
                readings.push(self.declaration(text));
                readings.extend(self.as_unit(text).pop());
                readings
            }
            Kind::Declaration => vec![self.declaration(text)],
            Kind::Statement => vec![self.action(text, text)],
            Kind::Expression => {
                let value = entry::without_terminator(text);
                let printed = |(before, after)| self.action(text, &format!("{before}\n{value}\n{after}"));
                let others = [printed(UNPRINTABLE), self.action(text, text), printed(UNPRINTABLE)];
                PRINTERS.map(printed).into_iter().chain(others).collect()
            }
        }
    }

    fn changed(&self, change: impl FnOnce(&mut Transcript)) -> Reading {
        let mut after = self.clone();
        change(&mut after);
        Reading { after, action: None }
    }

    /// As a new unit or an overload, and then as a correction of each unit that has its name.
    fn as_unit(&self, text: &str) -> Vec<Reading> {
        let title = entry::title(text);
        let namesakes = (0..self.units.len()).filter(|&index| entry::title(&self.units[index]) == title);
        let corrections = namesakes.map(|index| self.changed(|after| after.units[index] = text.to_owned()));
        [self.changed(|after| after.units.push(text.to_owned()))].into_iter().chain(corrections).collect()
    }

    fn declaration(&self, text: &str) -> Reading {
        self.changed(|after| after.steps.push(Step { typed: text.to_owned(), source: text.to_owned() }))
    }

    fn action(&self, typed: &str, statements: &str) -> Reading {
        let name = format!("Prompt_Entry_{}", self.steps.len() + 1);
        let source = format!("func {name}() is\n{}end func {name}\n{name}()\n", entry::indented(statements));
        let added = self.changed(|after| after.steps.push(Step { typed: typed.to_owned(), source }));
        Reading { action: Some(format!("{ENTRY_POINT}::{name}")), ..added }
    }

    /// The name and the text of each file of the program.
    pub fn sources(&self) -> Vec<(String, String)> {
        let imports =
            if self.imports.is_empty() { String::new() } else { format!("import *\n{}", self.imports) };
        let step = |step: &Step| entry::indented(&format!("Println(\"{STEP_STARTS}\")\n{}", step.source));
        let steps: String = self.steps.iter().map(step).collect();
        let prompt = format!(
            "{imports}func {ENTRY_POINT}() is\n{steps}    null\nend func {ENTRY_POINT}\n{LIST_PRINTER}"
        );
        let units =
            self.units.iter().map(|unit| (format!("<{}>", entry::title(unit)), format!("{imports}{unit}")));
        [("<prompt>".to_owned(), prompt)].into_iter().chain(units).collect()
    }
}

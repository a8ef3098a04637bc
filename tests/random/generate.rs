//! Writes a well-typed, race-free program from a seed. It always ends, never faults, and prints the same
//! under every schedule.

use crate::types::{TYPES, Ty};

const FUNCTIONS: usize = 3;

/// An object that the code being written may use.
#[derive(Clone)]
pub struct Object {
    pub name: String,
    pub ty: Ty,
    pub writable: bool,
}

/// What the code being written may do.
#[derive(Clone, Default)]
pub struct Scope {
    pub objects: Vec<Object>,
    /// How many more compound statements may nest.
    pub depth: u32,
    /// The function's result type, if returning here gives the same effects under every schedule.
    pub may_return: Option<Ty>,
    /// Whether the innermost loop is sequential, and in this thread.
    pub may_exit: bool,
    /// Calls are allowed in at most one level of loops, or the work would grow exponentially.
    pub loops: u32,
}

impl Scope {
    pub fn nested(&self) -> Scope {
        Scope { depth: self.depth - 1, ..self.clone() }
    }

    /// For a thread that has no effect on the objects around it.
    pub fn thread(&self) -> Scope {
        let objects =
            self.objects.iter().map(|object| Object { writable: false, ..object.clone() }).collect();
        Scope { objects, may_return: None, may_exit: false, ..self.nested() }
    }

    pub fn repeated(self) -> Scope {
        Scope { loops: self.loops + 1, ..self }
    }

    pub fn with(mut self, name: &str, ty: Ty, writable: bool) -> Scope {
        self.objects.push(Object { name: name.into(), ty, writable });
        self
    }

    pub fn without(&self, name: &str) -> Scope {
        let mut scope = self.clone();
        scope.objects.retain(|object| object.name != name);
        scope
    }
}

#[derive(Clone)]
pub struct Function {
    pub name: String,
    /// The type of a first, `var` input.
    pub updates: Option<Ty>,
    pub inputs: Vec<Ty>,
    pub result: Ty,
}

pub struct Generator {
    random: fastrand::Rng,
    /// The few types that this program mostly uses, so that its objects meet each other.
    favourites: Vec<Ty>,
    pub functions: Vec<Function>,
    names: u32,
}

impl Generator {
    pub fn below(&mut self, bound: usize) -> usize {
        self.random.usize(..bound)
    }

    pub fn pick<T>(&mut self, choices: impl IntoIterator<Item = T>) -> Option<T> {
        self.random.choice(choices.into_iter().collect::<Vec<_>>())
    }

    pub fn any_type(&mut self) -> Ty {
        let position = self.below(self.favourites.len());
        self.favourites[position]
    }

    pub fn name(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}_{}", self.names)
    }

    fn function(&mut self) -> String {
        let (name, result) = (self.name("Func"), self.any_type());
        let updates = (self.below(3) == 0).then(|| self.any_type());
        let inputs: Vec<Ty> = (0..1 + self.below(2)).map(|_| self.any_type()).collect();
        let mut scope = Scope { depth: 2, may_return: Some(result), ..Scope::default() };
        let mut params = Vec::new();
        for (ty, writable) in
            updates.map(|ty| (ty, true)).into_iter().chain(inputs.iter().map(|&ty| (ty, false)))
        {
            let param = self.name("Input");
            params.push(format!("{}{param} : {ty}", if writable { "var " } else { "" }));
            scope = scope.with(&param, ty, writable);
        }
        let body = self.declaration(&mut scope) + &self.statements(&mut scope, 4);
        let body = indent(&format!("{body}return {};\n", self.expression(&scope, result, 2)));
        let text = format!("\nfunc {name}({}) -> {result} is\n{body}end func {name};\n", params.join("; "));
        self.functions.push(Function { name, updates, inputs, result });
        text
    }

    fn main(&mut self) -> String {
        let mut scope = Scope { depth: 2, ..Scope::default() };
        let mut body: String = (0..5).map(|_| self.declaration(&mut scope)).collect();
        for _ in 0..2 {
            body += &self.statements(&mut scope, 4);
            // Objects that are left out have their last use earlier, where it may become a move.
            for Object { name, ty, .. } in scope.objects.iter().filter(|_| self.below(3) > 0) {
                body += &format!("Println(\"{name} \" | {});\n", ty.digest(name));
            }
        }
        format!("\nfunc main() is\n{}end func main;\n", indent(&body))
    }
}

pub fn indent(lines: &str) -> String {
    lines.lines().map(|line| format!("    {line}\n")).collect()
}

pub fn program(seed: u64) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut favourites = vec![Ty::Word];
    for ty in random.choose_multiple(TYPES, 3) {
        favourites.push(ty);
        if let Ty::Vector(&element) | Ty::Map(&element) = ty {
            favourites.push(element);
        }
    }
    let mut generator = Generator { random, favourites, functions: Vec::new(), names: 0 };
    let mut text = String::from(include_str!("prelude.psl"));
    text.extend(TYPES.map(Ty::helpers));
    text.extend((0..FUNCTIONS).map(|_| generator.function()));
    text + &generator.main()
}

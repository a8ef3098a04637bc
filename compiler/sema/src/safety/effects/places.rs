//! From expressions to paths: the parts of objects that an expression designates.

use std::rc::Rc;

use super::oracle::Meaning;
use super::path::{Bound, Extent, Key, Keys, Path, Reach, Root, Selection, Selector, Step};
use super::scope::{Owner, Scope};
use crate::tree::as_local;
use crate::typed::{Arg, Expr, ExprKind, FuncId, Mode};

/// Each call with two `ref` inputs doubles the candidates, so beyond this many only their roots are kept.
const MOST_CANDIDATES: usize = 16;

/// The two ends of an interval as the source wrote it, each with whether it is excluded.
pub type Interval<'e> = [(&'e Expr, bool); 2];

impl Scope<'_> {
    /// Whether an expression stands for a part of an existing object, or for a copy of just that part.
    pub fn is_path(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Local(_) | ExprKind::Constant(_) => true,
            ExprKind::Field { record: operand, .. }
            | ExprKind::NotNull(operand)
            | ExprKind::Payload(operand)
            | ExprKind::Retype(operand)
            | ExprKind::Wrap(operand)
            | ExprKind::Block { value: operand, .. } => self.is_path(operand),
            ExprKind::Call { func, .. } => self.oracle.callee(*func).designates,
            _ => false,
        }
    }

    /// The parts that an expression may designate. A slice designates its elements.
    pub fn places(&self, expr: &Expr) -> Vec<Path> {
        let paths = self.variables(expr);
        if !self.oracle.is_slice(expr.ty) {
            return paths;
        }
        let all = Rc::new(Selection {
            container: self.oracle.base(expr.ty),
            selector: Selector::Library,
            reach: Reach::All,
            extents: vec![],
        });
        let mut elements = vec![];
        for path in paths {
            match path.root {
                _ if path.slice().is_some() => elements.push(path),
                Root::Temporary => elements.extend(self.computed_loans(expr)),
                _ => elements.push(path.then(Step::Referent).then(Step::Select(all.clone()))),
            }
        }
        elements
    }

    /// What an assignment to the expression would replace.
    pub fn variables(&self, expr: &Expr) -> Vec<Path> {
        match &expr.kind {
            ExprKind::Local(local) => {
                self.aliases.get(local).cloned().unwrap_or_else(|| vec![Path::new(Root::Local(*local))])
            }
            ExprKind::Constant(_) => vec![Path::new(Root::Constant)],
            ExprKind::Field { record, index } => self.component(record, *index),
            ExprKind::Payload(whole) => extended(
                self.variables(whole),
                &[Step::Field { record: whole.ty, index: 0, fragile: true, is_constant: false }],
            ),
            // As an argument or a reference, a wrapped object is the object itself and no copy.
            ExprKind::NotNull(operand)
            | ExprKind::Retype(operand)
            | ExprKind::Wrap(operand)
            | ExprKind::Block { value: operand, .. } => self.variables(operand),
            ExprKind::Call { func, args } if self.oracle.callee(*func).designates => {
                self.chosen(expr, *func, args)
            }
            ExprKind::CallValue { args, .. }
                if args.iter().any(|arg| matches!(arg.mode, Mode::Ref | Mode::RefVar)) =>
            {
                self.parts_of_inputs(args, &[Step::Within(None)])
            }
            _ => vec![Path::new(Root::Temporary)],
        }
    }

    /// The objects whose own storage an assignment to the expression may change.
    pub fn storage(&self, expr: &Expr) -> Vec<Path> {
        let owners = self.variables(expr).into_iter().flat_map(|path| self.owners(&path));
        owners.map(|(Owner::Storage(path) | Owner::Caller(path))| path).collect()
    }

    fn component(&self, record: &Expr, index: usize) -> Vec<Path> {
        let field = Step::Field {
            record: record.ty,
            index,
            fragile: matches!(record.kind, ExprKind::NotNull(_)),
            is_constant: self.oracle.queries.is_constant_component(record.ty, index),
        };
        let is_ref = self.oracle.field(record.ty, index).is_some_and(|field| field.is_ref);
        let component = |path: Path| match path.root {
            // The bounds of a slice that is only an alias were fixed when it was made.
            _ if path.slice().is_some() && self.oracle.is_slice(record.ty) => {
                vec![Path::new(Root::Temporary)]
            }
            Root::Temporary if is_ref => self.loans(record),
            _ if is_ref => vec![path.then(field.clone()).then(Step::Referent)],
            _ => vec![path.then(field.clone())],
        };
        self.variables(record).into_iter().flat_map(component).collect()
    }

    /// The part of its inputs that a call designates, or that it copies.
    pub fn chosen(&self, call: &Expr, func: FuncId, args: &[Arg]) -> Vec<Path> {
        let callee = self.oracle.callee(func);
        let Some(container) = args.first().map(|arg| &arg.value) else {
            return vec![Path::new(Root::Temporary)];
        };
        let keys = args.get(1..args.len().saturating_sub(callee.declaration.captures)).unwrap_or_default();
        let mut selection = match (callee.meaning, callee.claim) {
            (Meaning::Element, _) => self.selection(container, Reach::Element, keys),
            (Meaning::Slice, _) => self.selection(container, Reach::Slice, keys),
            (Meaning::Slot, _) => {
                let extents = vec![Extent { dimension: 0, keys: Keys::Slot(Key::new(call)) }];
                Selection { extents, ..self.selection(container, Reach::Element, &[]) }
            }
            (Meaning::Shape, _) => return extended(self.places(container), &[Step::Shape]),
            (Meaning::Part, _) if let Some(paths) = self.known_part(func, args) => return paths,
            (Meaning::Part, Some(reach)) => self.selection(container, reach, keys),
            (Meaning::Part | Meaning::Plain, _) => return self.some_part(call, func, args),
        };
        let mut route = vec![];
        if callee.claim.is_some() {
            selection.selector = Selector::Unproved;
            route.extend(self.oracle.summary(func).iter().flat_map(|summary| summary.result_route.clone()));
        }
        self.places(container).into_iter().map(|path| self.select(path, &route, selection.clone())).collect()
    }

    fn selection(&self, container: &Expr, reach: Reach, keys: &[Arg]) -> Selection {
        let extent = |(dimension, key): (usize, &Arg)| {
            let keys = if reach == Reach::Element {
                Keys::One(Key::new(&key.value))
            } else {
                self.between(&key.value)?
            };
            Some(Extent { dimension, keys })
        };
        Selection {
            container: self.oracle.base(container.ty),
            selector: Selector::Library,
            reach: if reach == Reach::Slice && keys.is_empty() { Reach::All } else { reach },
            extents: keys.iter().enumerate().filter_map(extent).collect(),
        }
    }

    /// The very part that a user's operation returns, if its body shows that.
    fn known_part(&self, func: FuncId, args: &[Arg]) -> Option<Vec<Path>> {
        let (position, part) = self.oracle.summary(func)?.returned_place(args)?;
        let whole = &args[position].value;
        // The path of a view that has no storage of its own is that of what it refers to.
        let is_itself = !self.oracle.is_view(whole.ty)
            || as_local(whole).is_some_and(|local| !self.aliases.contains_key(&local));
        (is_itself && !self.oracle.is_slice(whole.ty))
            .then(|| self.places(whole).iter().map(|whole| whole.followed_by(&part)).collect())
    }

    /// Where the part of its inputs that a call returns must lie.
    fn some_part(&self, call: &Expr, func: FuncId, args: &[Arg]) -> Vec<Path> {
        let summary = self.oracle.summary(func);
        let route = summary.as_ref().map_or(&[][..], |summary| &summary.result_route);
        // The library's streams, like its other views, refer to the whole of what they are made from.
        let is_whole = self.oracle.callee(func).declaration.in_library && self.oracle.is_view(call.ty);
        let is_exact = is_whole || summary.as_ref().is_some_and(|summary| summary.ends_at_route);
        let rest = (!is_exact).then(|| Step::Within(Some(Key::new(call))));
        self.parts_of_inputs(args, &route.iter().cloned().chain(rest).collect::<Vec<_>>())
    }

    fn select(&self, mut path: Path, route: &[Step], mut selection: Selection) -> Path {
        match path.slice() {
            Some(outer) if self.oracle.is_slice(selection.container) => {
                (selection.container, selection.selector) = (outer.container, outer.selector);
                selection.reach = if selection.reach == Reach::All { outer.reach } else { selection.reach };
                selection.extents.extend(outer.extents.iter().cloned());
                path.steps.pop();
            }
            // Any other view may number its elements afresh.
            Some(_) => return path.somewhere(),
            None => path.steps.extend_from_slice(route),
        }
        path.then(Step::Select(Rc::new(selection)))
    }

    pub fn parts_of_inputs(&self, args: &[Arg], steps: &[Step]) -> Vec<Path> {
        let mut paths = vec![];
        for arg in args {
            if arg.mode != Mode::Value {
                paths.extend(self.places(&arg.value));
            } else if self.oracle.is_view(arg.value.ty) {
                paths.extend(self.loans(&arg.value));
            }
        }
        match paths.len() {
            0 => vec![Path::new(Root::Temporary)],
            1 if paths[0].slice().is_none() => extended(paths, steps),
            _ => bounded(paths.into_iter().map(Path::somewhere).collect()),
        }
    }

    /// The ends of `A .. B` or one of its open forms, if the operator is the library's.
    pub fn interval<'e>(&self, expr: &'e Expr) -> Option<Interval<'e>> {
        let ExprKind::Call { func, args } = &expr.kind else { return None };
        let declaration = self.oracle.callee(*func).declaration.clone();
        match (declaration.name.as_str(), &args[..]) {
            (name @ (".." | "<.." | "..<" | "<..<"), [low, high]) if declaration.in_library => {
                Some([(&low.value, name.starts_with('<')), (&high.value, name.ends_with('<'))])
            }
            _ => None,
        }
    }

    fn between(&self, range: &Expr) -> Option<Keys> {
        let ends = self
            .interval(range)
            .map(|ends| ends.map(|(end, excluded)| Bound { key: Key::new(end), excluded }));
        let [low, high] = ends.or_else(|| self.range_components(range))?;
        Some(Keys::Between(low, high))
    }

    fn range_components(&self, range: &Expr) -> Option<[Bound; 2]> {
        let end = |index| {
            let ty = self.oracle.field(range.ty, index)?.ty;
            let kind = ExprKind::Field { record: Box::new(range.clone()), index };
            Some(Bound { key: Key::new(&Expr { kind, ty, span: range.span }), excluded: false })
        };
        self.oracle.is_range(range.ty).then(|| Some([end(0)?, end(1)?]))?
    }
}

fn extended(mut paths: Vec<Path>, steps: &[Step]) -> Vec<Path> {
    paths.iter_mut().for_each(|path| path.steps.extend_from_slice(steps));
    paths
}

/// The paths, or if they are too many, fewer and vaguer ones that cover them.
pub fn bounded(paths: Vec<Path>) -> Vec<Path> {
    if paths.len() <= MOST_CANDIDATES {
        return paths;
    }
    let roots: indexmap::IndexSet<_> = paths.iter().map(|path| (path.root, path.is_borrowed())).collect();
    let cover =
        |(root, borrowed)| if borrowed { Path::new(root).referents() } else { Path::new(root).somewhere() };
    roots.into_iter().map(cover).collect()
}

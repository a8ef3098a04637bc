//! Prices the readings of an expression, and picks the cheapest for a wanted type.
//!
//! Nothing here changes the tree or reports an error. A node is priced at most once for each type.

use parasail_syntax::Span;
use parasail_syntax::ast::Access;

use super::node::{Argument, Call, Choice, Cost, Node, NodeKind, Reach, Wanted, cost};
use super::{Checker, Conversion};
use crate::database::op;
use crate::names::Visibility;
use crate::operations::{Candidate, Func, Heading, mode_of};
use crate::typed::{FuncId, Scalar, TypeId, Value};
use crate::types::{Actual, Subst, TypeKind, signature_types};

/// Why the arguments of a call do not fit a candidate.
pub enum Rejection<'a> {
    Hidden,
    TooMany(usize),
    Missing(usize),
    NoSuchInput(&'a str),
    GivenTwice(&'a str),
    /// An argument, and the type that it would need.
    Mismatch(usize, TypeId),
    /// A generic parameter cannot be inferred from this argument, or from any.
    Generic(Option<usize>),
}

pub struct Selection {
    pub choice: Choice,
    /// With the conversion of the result.
    pub cost: Cost,
    /// A different operation that fits just as well.
    pub rival: Option<FuncId>,
}

const FOLDED: [&str; 10] = [
    op!("+"),
    op!("-"),
    op!("*"),
    op!("/"),
    op!("**"),
    op!("mod"),
    op!("rem"),
    op!("<<"),
    op!(">>"),
    op!("abs"),
];

impl<'a> Checker<'_, 'a> {
    pub(super) fn operator(&self, name: &'a str, operands: Vec<Node<'a>>, span: Span) -> Node<'a> {
        self.operator_on(name, operands.into_iter().map(Argument::from).collect(), span)
    }

    pub(super) fn operator_on(&self, name: &'a str, args: Vec<Argument<'a>>, span: Span) -> Node<'a> {
        self.resolve(name, span, args, Reach::Open, self.sema.visible_operations(self.scope, name), span)
    }

    /// A call, with the readings that its arguments alone allow.
    pub(super) fn resolve(
        &self,
        name: &'a str,
        name_span: Span,
        args: Vec<Argument<'a>>,
        reach: Reach,
        candidates: Vec<Candidate>,
        span: Span,
    ) -> Node<'a> {
        if args.iter().any(|arg| arg.node.is_error()) {
            return self.node(self.poison(span));
        }
        let mut call = Call { name, name_span, args, reach, candidates, choices: vec![] };
        let types: Vec<_> =
            call.args.iter().flat_map(|arg| &arg.node.natural).map(|natural| natural.0).collect();
        for ty in types {
            let further = self.further_candidates(&call, ty);
            call.candidates.extend(further);
        }
        let prints_other =
            matches!(name, "Print" | "Println") && reach == Reach::Open && call.args.len() == 1;
        if prints_other {
            // A type need not have these itself: those of strings print whatever has an image.
            let further = self.further_candidates(&call, self.sema.core(crate::types::Core::UnivString));
            call.candidates.extend(further);
        }
        if name == "Int_To_Real" && reach == Reach::Open {
            // Its input is an integer, so within an expression nothing leads to the module that declares it.
            let further = self.further_candidates(&call, self.sema.core(crate::types::Core::UnivReal));
            call.candidates.extend(further);
        }
        call.choices = call
            .candidates
            .iter()
            .filter_map(|&candidate| self.try_candidate(&call, candidate, None).ok())
            .collect();
        let mut node = Node::new(NodeKind::Error, span);
        for choice in &call.choices {
            node.offer(self.sema, self.sema.profile(choice.func).result, choice.cost);
        }
        if node.natural.iter().any(|natural| self.sema.is_error(natural.0)) {
            return self.node(self.poison(span));
        }
        node.known = self.folded(&call);
        if let Some((_, ty)) = node.known {
            node.offer(self.sema, ty, 0);
        }
        Node { kind: NodeKind::Call(Box::new(call)), ..node }
    }

    /// The value of arithmetic on literals.
    fn folded(&self, call: &Call<'a>) -> Option<(Value, TypeId)> {
        let sema = self.sema;
        let operands: Vec<_> = call.args.iter().map(|arg| arg.node.known.clone()).collect::<Option<_>>()?;
        let exact = |choice: &&Choice| {
            let profile = sema.profile(choice.func);
            profile.inputs.iter().zip(&operands).all(|(&input, operand)| sema.same_type(input, operand.1))
                && matches!(sema.scalar(profile.result), Some(Scalar::UnivInteger | Scalar::Float))
        };
        let func = call.choices.iter().filter(|_| FOLDED.contains(&call.name)).find(exact)?.func;
        let values: Vec<_> = operands.into_iter().map(|operand| operand.0).collect();
        Some((sema.is_library_func(func).then(|| sema.fold(func, &values))??, sema.profile(func).result))
    }

    /// The candidates that `ty` brings to a call and that it does not have yet.
    pub(super) fn further_candidates(&self, call: &Call<'a>, ty: TypeId) -> Vec<Candidate> {
        let sema = self.sema;
        let reached = match call.reach {
            Reach::Open | Reach::Operands => true,
            Reach::Type(owner) => sema.root(ty).is_some_and(|root| sema.descends_from(root, owner)),
            Reach::Module(module) => sema.declared_view(ty, module).is_some(),
            Reach::Closed => false,
        };
        let offered = call.names().filter(|_| reached).flat_map(|name| sema.operations_of(ty, name).to_vec());
        let of_children =
            (call.reach == Reach::Open).then(|| sema.child_operations(ty, call.name)).into_iter().flatten();
        offered.chain(of_children).filter(|candidate| !call.candidates.contains(candidate)).collect()
    }

    fn price_of_visibility(&self, candidate: Candidate) -> Option<Cost> {
        let Some(operation) = self.sema.operation_of(candidate.func) else { return Some(0) };
        let inside = || operation.module.is_none_or(|module| self.sema.sees_private(self.scope, module));
        let price = match candidate.visibility {
            Visibility::Public => 0,
            Visibility::Private if inside() => 0,
            // A restricted operator must stay hidden, or `Metres + Grams` would be legal.
            Visibility::Restricted if inside() || !operation.name.starts_with('"') => cost::UNLIKELY,
            Visibility::Private | Visibility::Restricted => return None,
        };
        Some(price + if operation.in_library { cost::LIBRARY } else { 0 })
    }

    pub(super) fn try_candidate(
        &self,
        call: &Call<'a>,
        candidate: Candidate,
        result: Option<TypeId>,
    ) -> Result<Choice, Rejection<'a>> {
        let mut cost = self.price_of_visibility(candidate).ok_or(Rejection::Hidden)?;
        let heading = self.sema.heading_of(candidate.func).ok_or(Rejection::Hidden)?;
        let order = arrange(&heading, &call.args)?;
        let mut func = candidate.func;
        if !heading.own_params().is_empty() {
            func = self.infer(func, &heading, &call.args, &order, result)?;
            cost += cost::GENERIC;
        }
        let profile = self.sema.profile(func);
        // Where an operation takes either a set or an `Interval`, `A .. B` is the set.
        if call.name.contains("..") && self.sema.is_library_type(profile.result, "Interval") {
            cost += cost::LIBRARY;
        }
        for (input, arg) in order.iter().enumerate().filter_map(|(input, arg)| Some((input, (*arg)?))) {
            let (node, ty) = (&call.args[arg].node, profile.inputs[input]);
            let wanted = Wanted { ty, variable: mode_of(profile.access[input]).updates() };
            let price = self.fit_as(node, wanted).ok_or(Rejection::Mismatch(arg, ty))?;
            cost = cost.saturating_add(price + self.surcharge(call.name, func, node, ty));
        }
        Ok(Choice { func, cost, order })
    }

    /// Steers an operator whose operands mix a universal type with another.
    fn surcharge(&self, name: &str, func: FuncId, operand: &Node<'a>, input: TypeId) -> Cost {
        let sema = self.sema;
        let Some(natural) =
            operand.natural_type().filter(|_| operand.known.is_none() && name.starts_with('"'))
        else {
            return 0;
        };
        let in_universal_module = || {
            sema.operation_of(func)
                .and_then(|operation| sema.header(operation.module?))
                .is_some_and(|header| sema.is_universal(header.this))
        };
        match (sema.is_universal(natural), sema.is_universal(input)) {
            // A power is wanted in a universal type because it may be huge.
            (false, true) if !matches!(name, op!("=?") | op!("**")) && in_universal_module() => {
                cost::LEAVING_OWN_TYPE
            }
            (true, false) if name == op!("=?") || sema.range(input).is_some() => cost::NARROWING,
            // Between two ranges of `Integer`, it is the result that converts, or else the narrower operand.
            (false, false) if matches!(sema.conversion(natural, input), Some(Conversion::Rerange)) => {
                if sema.range(input).is_some() { cost::UNLIKELY } else { cost::LEAVING_OWN_TYPE }
            }
            _ => 0,
        }
    }

    /// Finds the actuals for the formals of a generic operation.
    fn infer(
        &self,
        func: FuncId,
        heading: &Heading<'a>,
        args: &[Argument<'a>],
        order: &[Option<usize>],
        result: Option<TypeId>,
    ) -> Result<FuncId, Rejection<'a>> {
        let sema = self.sema;
        let Func::Declared { op, args: outer, owner } = &sema.operations.funcs[func] else { return Ok(func) };
        let (own, outer) = (heading.own_params(), &outer[..heading.enclosing]);
        let mut subst = Subst { owner: *owner, ..Subst::new(&heading.params, outer) };
        // Extends the substitution so that `pattern` matches `actual`, if the bounds allow it.
        let attempt = |subst: &Subst, pattern, actual| {
            let mut extended = subst.clone();
            sema.unify(pattern, sema.unconstrained(actual), own, &mut extended);
            let bound: Vec<_> = extended.pairs[subst.pairs.len()..].iter().map(|pair| pair.0).collect();
            (!bound.is_empty() && sema.satisfies(&bound, &extended)).then_some(extended)
        };
        let is_open = |subst: &Subst, pattern| {
            let mut mentioned = Default::default();
            sema.collect_formals(Actual::Type(pattern), &mut mentioned);
            own.iter().any(|formal| mentioned.contains(formal) && subst.get(*formal).is_none())
        };
        let given = || heading.inputs.iter().zip(order).filter_map(|(input, arg)| Some((input, (*arg)?)));
        for (input, arg) in given() {
            let node = &args[arg].node;
            if let Some(formal) = input.formal {
                let (value, _) = node.known.clone().ok_or(Rejection::Generic(Some(arg)))?;
                subst.pairs.push((formal, Actual::Value(sema.known(value, input.ty))));
            }
            if node.natural.is_empty() || !is_open(&subst, input.ty) {
                continue;
            }
            let natural = || node.natural.iter().map(|natural| natural.0);
            let mut types = natural().chain(natural().filter_map(|ty| sema.universal_type(ty)));
            subst =
                types.find_map(|ty| attempt(&subst, input.ty, ty)).ok_or(Rejection::Generic(Some(arg)))?;
        }
        if let (Some((pattern, _)), Some(result)) = (heading.result, result) {
            subst = attempt(&subst, pattern, sema.bare(result)).unwrap_or(subst);
        }
        // An aggregate is taken for a `Vector` only if nothing else says what it is.
        for (input, arg) in given() {
            if is_open(&subst, input.ty)
                && let Some(ty) = self.default_type(&args[arg].node)
            {
                subst = attempt(&subst, input.ty, ty).ok_or(Rejection::Generic(Some(arg)))?;
            }
        }
        let inferred: Vec<_> = own
            .iter()
            .map(|&formal| subst.get(formal))
            .collect::<Option<_>>()
            .ok_or(Rejection::Generic(None))?;
        Ok(sema.func(Func::Declared {
            op: *op,
            args: outer.iter().copied().chain(inferred).collect(),
            owner: *owner,
        }))
    }

    /// Every reading of a call whose result should be a `ty`, whatever it does give.
    pub(super) fn choices_towards(&self, call: &Call<'a>, ty: TypeId) -> Vec<Choice> {
        let is_generic = |candidate: &&Candidate| {
            self.sema.heading_of(candidate.func).is_some_and(|heading| !heading.own_params().is_empty())
        };
        let mut further =
            if call.reach == Reach::Operands { vec![] } else { self.further_candidates(call, ty) };
        if call.choices.is_empty() || call.args.iter().any(|arg| arg.node.natural.is_empty()) {
            further.extend(call.candidates.iter().filter(is_generic));
        }
        let further =
            further.into_iter().filter_map(|candidate| self.try_candidate(call, candidate, Some(ty)).ok());
        call.choices.iter().cloned().chain(further).collect()
    }

    pub(super) fn select_choice(&self, call: &Call<'a>, wanted: Wanted) -> Option<Selection> {
        let mut best: Option<Selection> = None;
        for choice in self.choices_towards(call, wanted.ty) {
            let Some(conversion) = self.conversion_price(self.sema.profile(choice.func).result, wanted)
            else {
                continue;
            };
            let cost = choice.cost.saturating_add(conversion);
            match &mut best {
                Some(best) if cost > best.cost => {}
                // Of two with one signature, the nearer hides the other.
                Some(best) if cost == best.cost => {
                    if !self.sema.same_profile(best.choice.func, choice.func) {
                        best.rival.get_or_insert(choice.func);
                    }
                }
                _ => best = Some(Selection { choice, cost, rival: None }),
            }
        }
        best
    }

    fn conversion_price(&self, from: TypeId, wanted: Wanted) -> Option<Cost> {
        let conversion = self.sema.conversion(from, wanted.ty)?;
        (!wanted.variable || conversion.keeps_place()).then(|| conversion.cost())
    }

    /// What it costs to read `node` as a value of `ty`, if it can be.
    pub(super) fn fit(&self, node: &Node<'a>, ty: TypeId) -> Option<Cost> {
        self.fit_as(node, Wanted { ty, variable: false })
    }

    pub(super) fn fit_as(&self, node: &Node<'a>, wanted: Wanted) -> Option<Cost> {
        if let Some(&(_, cost)) = node.costs.borrow().iter().find(|priced| priced.0 == wanted) {
            return cost;
        }
        let cost = self.price(node, wanted);
        node.costs.borrow_mut().push((wanted, cost));
        cost
    }

    /// The conversion that makes a `ty` of an expression of literals as a whole, if that is how to read it.
    /// A user's type may give operators a meaning of its own, so there only a lone literal is read so.
    pub(super) fn literal_conversion(
        &self,
        node: &Node<'a>,
        ty: TypeId,
    ) -> Option<Result<Conversion, FuncId>> {
        let (sema, (value, from)) = (self.sema, node.known.as_ref()?);
        match sema.conversion(*from, ty)? {
            Conversion::Same => Some(Ok(Conversion::Same)),
            Conversion::FromUniv(func) if node.call().is_none() || sema.is_library_func(func) => {
                match self.boolean_or_ordering(value, ty).is_some() || sema.literal_fits(func, value) {
                    true => Some(Ok(Conversion::FromUniv(func))),
                    false => (node.call().is_none() || sema.range(ty).is_some()).then_some(Err(func)),
                }
            }
            _ => None,
        }
    }

    fn price(&self, node: &Node<'a>, wanted: Wanted) -> Option<Cost> {
        let (sema, ty) = (self.sema, wanted.ty);
        if let TypeKind::Guarded(inner) = sema.kind(ty) {
            return self.fit_as(node, Wanted { ty: *inner, ..wanted });
        } else if sema.is_error(ty) {
            return Some(0);
        }
        match self.literal_conversion(node, ty) {
            Some(Ok(Conversion::Same)) => return Some(0),
            Some(conversion) => return conversion.ok().map(|_| cost::LITERAL),
            None => {}
        }
        match &node.kind {
            NodeKind::Error => Some(0),
            NodeKind::Null => Some(if sema.is_optional(ty) { 0 } else { cost::UNLIKELY }),
            NodeKind::Typed(expr) => match self.as_operator_name(node, ty) {
                Some((name, visible)) => self.operation_value(name, &visible, ty).map(|_| 0),
                None => node
                    .natural
                    .iter()
                    .filter_map(|natural| self.conversion_price(natural.0, wanted))
                    .min()
                    .or_else(|| self.conversion_price(expr.ty, wanted)),
            },
            NodeKind::Call(call) => self.select_choice(call, wanted).map(|selection| selection.cost),
            NodeKind::Paren(inner) => self
                .fit_as(inner, wanted)
                .or_else(|| Some(self.price_record(&[(None, inner)], ty)? + cost::UNLIKELY)),
            NodeKind::Branches(branches) => branches.arms.iter().map(|arm| self.fit(&arm.body, ty)).sum(),
            NodeKind::Record(args) => self.price_record(&super::record::given(args), ty),
            NodeKind::Container(elements) => self.price_container(elements, ty),
            NodeKind::Lambda(params, ..) => {
                (sema.operation_type(ty)?.inputs.len() == params.len()).then_some(0)
            }
            NodeKind::Operation(name, visible) => self.operation_value(name, visible, ty).map(|_| 0),
            NodeKind::Unknown(path, _) => self.operation_value(&path.last().name.text, &[], ty).map(|_| 0),
            NodeKind::Initial(_, inner) => self.fit(inner, ty),
            NodeKind::Reduction(reduction) => self.fit(&reduction.body, ty),
        }
    }

    /// Where an operation is wanted, a string such as `"-"` names an operator.
    pub(super) fn as_operator_name(&self, node: &Node<'a>, ty: TypeId) -> Option<(&'a str, Vec<Candidate>)> {
        let (Some(_), Some((Value::Text(symbol), _))) = (self.sema.operation_type(ty), &node.known) else {
            return None;
        };
        let name = self.sema.designator(symbol);
        Some((name, self.sema.visible_operations(self.scope, name)))
    }

    /// The operation of a name that has the operation type `ty`.
    pub(super) fn operation_value(&self, name: &'a str, visible: &[Candidate], ty: TypeId) -> Option<FuncId> {
        let sema = self.sema;
        let wanted = sema.operation_type(sema.erase(ty))?;
        let of_types = signature_types(wanted).flat_map(|ty| sema.operations_of(ty, name).to_vec());
        let candidates = visible
            .iter()
            .copied()
            .chain(of_types)
            .filter(|&candidate| self.price_of_visibility(candidate).is_some());
        candidates.map(|candidate| candidate.func).find(|&func| {
            let profile = sema.profile(func);
            let by_value =
                profile.result_access == Access::Read || wanted.output.is_some_and(|output| output.is_ref);
            by_value && sema.same_type(sema.intern(TypeKind::Operation(sema.signature(func), None)), ty)
        })
    }
}

/// The argument for each input of an operation.
fn arrange<'a>(heading: &Heading<'a>, args: &[Argument<'a>]) -> Result<Vec<Option<usize>>, Rejection<'a>> {
    let names: Vec<_> = args.iter().map(|arg| arg.name).collect();
    arrange_names(heading, &names)
}

pub fn arrange_names<'a>(
    heading: &Heading<'a>,
    names: &[Option<&'a parasail_syntax::ast::Ident>],
) -> Result<Vec<Option<usize>>, Rejection<'a>> {
    let inputs = &heading.inputs;
    if names.len() > inputs.len() {
        return Err(Rejection::TooMany(inputs.len()));
    }
    let mut order = vec![None; inputs.len()];
    for (position, name) in names.iter().enumerate() {
        let input = match name {
            Some(name) => inputs
                .iter()
                .position(|input| input.name == Some(&name.text))
                .ok_or(Rejection::NoSuchInput(&name.text))?,
            None => position,
        };
        if order[input].replace(position).is_some() {
            return Err(Rejection::GivenTwice(inputs[input].name.unwrap_or_default()));
        }
    }
    match (0..inputs.len()).find(|&input| {
        order[input].is_none() && inputs[input].default.is_none() && inputs[input].global.is_none()
    }) {
        Some(input) => Err(Rejection::Missing(input)),
        None => Ok(order),
    }
}

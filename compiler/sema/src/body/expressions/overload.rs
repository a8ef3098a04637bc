//! Prices the readings of an expression, and picks the cheapest for a wanted type.
//!
//! Nothing here changes the tree or reports an error. A node is priced at most once for each type.

use parasail_syntax::ast::{Access, Ident};

use super::convert::Conversion;
use super::node::{Argument, Call, Choice, Cost, Node, NodeKind, Reach, Wanted, cost};
use crate::body::Checker;
use crate::body::aggregates::record::given;
use crate::database::op;
use crate::names::Visibility;
use crate::operations::{Candidate, Heading, mode_of};
use crate::typed::{FuncId, TypeId, Value};
use crate::types::{TypeKind, signature_types};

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

impl<'a> Checker<'_, 'a> {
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

    pub fn try_candidate(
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
            let (inferred, price) = self.infer(func, &heading, &call.args, &order, result)?;
            (func, cost) = (inferred, cost + cost::GENERIC + price);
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

    /// Every reading of a call whose result should be a `ty`, whatever it does give.
    pub fn choices_towards(&self, call: &Call<'a>, ty: TypeId) -> Vec<Choice> {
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
        let mut choices = call.choices.iter().cloned().chain(further).collect();
        self.prefer_own(&mut choices);
        choices
    }

    /// An addition to the library gives way to any operation of the user that the arguments fit.
    pub fn prefer_own(&self, choices: &mut Vec<Choice>) {
        if choices.iter().any(|choice| !self.sema.is_library_func(choice.func)) {
            choices.retain(|choice| !self.sema.is_library_addition(choice.func));
        }
    }

    pub fn select_choice(&self, call: &Call<'a>, wanted: Wanted) -> Option<Selection> {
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
    pub fn fit(&self, node: &Node<'a>, ty: TypeId) -> Option<Cost> {
        self.fit_as(node, Wanted { ty, variable: false })
    }

    pub fn fit_as(&self, node: &Node<'a>, wanted: Wanted) -> Option<Cost> {
        if let Some(&(_, cost)) = node.costs.borrow().iter().find(|priced| priced.0 == wanted) {
            return cost;
        }
        let cost = self.price(node, wanted);
        node.costs.borrow_mut().push((wanted, cost));
        cost
    }

    /// The conversion that makes a `ty` of an expression of literals as a whole, if that is how to read it.
    /// A user's type may give operators a meaning of its own, so there only a lone literal is read so.
    pub fn literal_conversion(&self, node: &Node<'a>, ty: TypeId) -> Option<Result<Conversion, FuncId>> {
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
            NodeKind::Record(args) => self.price_record(&given(args), ty),
            NodeKind::Container(elements) => self.price_container(elements, ty),
            NodeKind::Lambda(lambda) => {
                (sema.operation_type(ty)?.inputs.len() == lambda.inputs.len()).then_some(0)
            }
            NodeKind::Operation(name, visible) => self.operation_value(name, visible, ty).map(|_| 0),
            NodeKind::Unknown(path, _) => self.operation_value(&path.last().name.text, &[], ty).map(|_| 0),
            NodeKind::Initial(_, inner) => self.fit(inner, ty),
            NodeKind::Reduction(reduction) => self.fit(&reduction.body, ty),
        }
    }

    /// Where an operation is wanted, a string such as `"-"` names an operator.
    pub fn as_operator_name(&self, node: &Node<'a>, ty: TypeId) -> Option<(&'a str, Vec<Candidate>)> {
        let (Some(_), Some((Value::Text(symbol), _))) = (self.sema.operation_type(ty), &node.known) else {
            return None;
        };
        let name = self.sema.designator(symbol);
        Some((name, self.sema.visible_operations(self.scope, name)))
    }

    /// The operation of a name that has the operation type `ty`.
    pub fn operation_value(&self, name: &'a str, visible: &[Candidate], ty: TypeId) -> Option<FuncId> {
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
    names: &[Option<&'a Ident>],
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

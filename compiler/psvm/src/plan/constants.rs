//! Turns a copy that is only read, such as `const Row := Table[I]`, into a reference to its original.
//!
//! That is done twice. Before the moves it takes in the objects that are never updated, which then are not given
//! away while the reference is in use. Afterwards it takes in the copies that are left, if nothing updates the
//! original while they are in use.

use parasail_sema::typed::visit::{Visit, VisitMut, walk_expr_mut};
use parasail_sema::typed::{Body, Expr, ExprKind, Function, LocalId, Mode, Param, Stmt, StmtKind};
use rustc_hash::FxHashMap;

use super::Facts;
use super::aliases::{Aliases, Touches, roots};
use super::build::{self, Locals};
use super::escapes::Escapes;
use super::tidy::EachStmt;

pub fn alias_where_never_updated(function: &mut Function, facts: &Facts) {
    let aliases = Aliases::new(function, facts);
    let Function { body: Body::Statements(body), locals, params, .. } = function else { return };
    let steady = |local: LocalId| {
        let traits = facts.traits[locals[local].ty];
        let lent_for_update = params.iter().any(|param| param.local == local && param.mode.updates());
        !(aliases.is_updated(local) || traits.shared || traits.borrows || lent_for_update)
    };
    EachStmt(|stmt: &mut Stmt| {
        let StmtKind::Declare { local, value: Some(value), region_of: None } = &mut stmt.kind else { return };
        let traits = facts.traits[value.ty];
        let window = facts.windows.open(value, facts);
        let place = window.as_ref().unwrap_or(value);
        if !(traits.movable() && traits.owns_blocks && facts.is_place(place) && steady(*local)) {
            return;
        }
        let mut all_steady = true;
        roots(place, facts, &mut |root| all_steady &= aliases.closure(root).all(steady));
        if all_steady {
            stmt.kind = StmtKind::Bind { local: *local, place: window.unwrap_or_else(|| build::take(value)) };
        }
    })
    .block(body);
}

pub fn alias_where_unchanged(function: &mut Function, aliases: &Aliases, facts: &Facts) {
    if let Function { body: Body::Statements(body), locals, params, .. } = function {
        Aliaser { facts, aliases, locals, params, owners: FxHashMap::default() }.block(body);
    }
}

struct Aliaser<'a> {
    facts: &'a Facts,
    aliases: &'a Aliases,
    locals: &'a Locals,
    params: &'a [Param],
    /// What each new reference may lead to, which `aliases` does not know.
    owners: FxHashMap<LocalId, Vec<LocalId>>,
}

impl Aliaser<'_> {
    /// `value` is that of the block, if it has one.
    fn alias_within(&mut self, block: &mut [Stmt], value: Option<&Expr>) {
        for at in 0..block.len() {
            let Some((local, place)) = self.original(&block[at]) else { continue };
            let outlasts_block = value.is_some_and(|value| {
                self.touches(|touches| touches.expr(value)).list.iter().any(|touch| touch.root == local)
            });
            let owners = self.owners_of(&place);
            if !outlasts_block && self.are_unchanged(&owners, self.lifetime(local, &block[at + 1..])) {
                self.owners.insert(local, owners);
                block[at].kind = StmtKind::Bind { local, place };
            }
        }
    }

    /// The object that a statement declares, and the place that it is a lasting copy of.
    fn original(&self, stmt: &Stmt) -> Option<(LocalId, Expr)> {
        let Aliaser { facts, aliases, .. } = *self;
        let (StmtKind::Declare { local, value: Some(value), region_of: None }
        | StmtKind::Bind { local, place: value }) = &stmt.kind
        else {
            return None;
        };
        if !facts.traits[value.ty].worth_handing_over()
            || aliases.is_updated(*local)
            || aliases.is_escaping(*local)
        {
            return None;
        }
        let is_copy = matches!(stmt.kind, StmtKind::Declare { .. }) && facts.is_place(value);
        let place = facts.accessors.open(value, aliases, facts).or_else(|| facts.windows.open(value, facts));
        Some((*local, place.or_else(|| is_copy.then(|| value.clone()))?))
    }

    fn touches(&self, visit: impl FnOnce(&mut Touches)) -> Touches<'_> {
        let mut touches = Touches::new(self.aliases, self.facts);
        visit(&mut touches);
        touches
    }

    /// The statements up to the last that uses an object.
    fn lifetime<'s>(&self, local: LocalId, scope: &'s [Stmt]) -> &'s [Stmt] {
        let uses =
            |stmt| self.touches(|touches| touches.stmt(stmt)).list.iter().any(|touch| touch.root == local);
        &scope[..scope.iter().rposition(uses).map_or(0, |last| last + 1)]
    }

    fn owners_of(&self, place: &Expr) -> Vec<LocalId> {
        let mut owners = Vec::new();
        roots(place, self.facts, &mut |root| owners.extend(self.aliases.closure(root)));
        let further: Vec<LocalId> =
            owners.iter().filter_map(|it| self.owners.get(it)).flatten().copied().collect();
        [owners, further].concat()
    }

    fn are_unchanged(&self, owners: &[LocalId], during: &[Stmt]) -> bool {
        let traits = |local: LocalId| self.facts.traits[self.locals[local].ty];
        // Iterations of a concurrent loop each index the same container.
        let is_lent_widely =
            |local| self.params.iter().any(|it| it.local == local && it.mode == Mode::RefVar);
        if owners.iter().any(|&it| !traits(it).is_plain() || is_lent_widely(it))
            || !Escapes::of([during]).spawns.is_empty()
        {
            return false;
        }
        // An operation may update what it has captured, though its call only reads it.
        self.touches(|touches| touches.block(during)).list.iter().all(|touch| {
            let may_update = touch.updates || traits(touch.root).borrows;
            !may_update || !self.aliases.closure(touch.root).any(|it| owners.contains(&it))
        })
    }
}

impl VisitMut for Aliaser<'_> {
    fn block(&mut self, block: &mut [Stmt]) {
        self.alias_within(block, None);
        block.iter_mut().for_each(|stmt| self.stmt(stmt));
    }

    fn expr(&mut self, expr: &mut Expr) {
        let ExprKind::Block { body, value } = &mut expr.kind else { return walk_expr_mut(self, expr) };
        self.alias_within(body, Some(value));
        body.iter_mut().for_each(|stmt| self.stmt(stmt));
        self.expr(value);
    }
}

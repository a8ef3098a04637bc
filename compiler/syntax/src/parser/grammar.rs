//! The generated parser, and a convenient view of what it produces.

use pest::iterators::Pair;

#[derive(pest_derive::Parser)]
#[grammar = "parser/grammar.pest"]
pub struct Grammar;

pub type Node<'a> = Pair<'a, Rule>;

/// Access to the children of a node by their rule.
pub trait Children<'a> {
    fn children(&self) -> impl Iterator<Item = Node<'a>>;

    fn all(&self, rule: Rule) -> impl Iterator<Item = Node<'a>> {
        self.children().filter(move |child| child.as_rule() == rule)
    }

    fn child(&self, rule: Rule) -> Option<Node<'a>> {
        self.all(rule).next()
    }

    fn has(&self, rule: Rule) -> bool {
        self.child(rule).is_some()
    }

    /// A child that the grammar guarantees.
    fn get(&self, rule: Rule) -> Node<'a> {
        self.child(rule).unwrap_or_else(|| unreachable!("the grammar requires {rule:?} here"))
    }

    /// The first child, where the grammar guarantees one.
    fn first(&self) -> Node<'a> {
        self.children().next().expect("the grammar requires a child here")
    }
}

impl<'a> Children<'a> for Node<'a> {
    fn children(&self) -> impl Iterator<Item = Node<'a>> {
        self.clone().into_inner()
    }
}

/// Whether a `module` or an `operation` is a heading, so that further phrases belong to it.
pub fn is_heading(node: &Node) -> bool {
    node.children().last().is_some_and(|last| matches!(last.as_rule(), Rule::kw_is | Rule::block_colon))
}

//! Says how each notation's own tool spells and groups its operators.
//!
//! Every notation also takes the marks of the others, which then group in the usual way.

use crate::support::integer::Operator;

/// A level says how tightly an operator binds. The loosest comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Implication,
    Disjunction,
    Conjunction,
    Comparison,
    Sum,
    Product,
    TighterThanProduct,
    Atom,
}

impl Level {
    /// Returns the level of the right operand of an operator that groups to the left.
    pub fn tighter(self) -> Level {
        match self {
            Level::Implication => Level::Disjunction,
            Level::Disjunction => Level::Conjunction,
            Level::Conjunction => Level::Comparison,
            Level::Comparison => Level::Sum,
            Level::Sum => Level::Product,
            Level::Product => Level::TighterThanProduct,
            Level::TighterThanProduct | Level::Atom => Level::Atom,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Grammar {
    /// A warning names the tool so.
    pub(super) tool: &'static str,
    /// Words for operators, each with the mark that it stands for.
    words: &'static [(&'static str, &'static str)],
    /// `len(s)` is the length of a string.
    pub(super) has_length: bool,
    pub(super) quirks: Quirks,
}

/// A tool departs from the usual grouping in these ways.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Quirks {
    /// Operators that have another level.
    levels: &'static [(&'static str, Level)],
    /// Prefixes whose operand is all the rest of a formula that they start.
    far_at_the_start: &'static [&'static str],
    /// Prefixes whose operand is all the rest of the formula, wherever they stand.
    far_anywhere: &'static [&'static str],
    /// `a < b = c` is `(a < b) = c`, rather than an error.
    pub chains_comparisons: bool,
}

impl Quirks {
    pub const NONE: Quirks =
        Quirks { levels: &[], far_at_the_start: &[], far_anywhere: &[], chains_comparisons: false };
}

impl Grammar {
    /// The indices of Scribble-Go have this grammar.
    pub const USUAL: Grammar =
        Grammar { tool: "", words: &[], has_length: false, quirks: Quirks::NONE };

    /// This follows `lib/syntaxtree/parser.mly` of nuScr.
    pub const NUSCR: Grammar = Grammar {
        tool: "nuScr",
        words: &[],
        has_length: true,
        quirks: Quirks {
            levels: &[("||", Level::Conjunction)],
            far_at_the_start: &["not", "-"],
            chains_comparisons: true,
            ..Quirks::NONE
        },
    };

    /// This follows `Assertions.g` of Session*, for annotations.
    pub const SESSION_STAR: Grammar = Grammar {
        tool: "Session*",
        words: &[],
        has_length: true,
        quirks: Quirks { far_anywhere: &["!"], ..Quirks::NONE },
    };

    /// This follows the `query-generator` of Sprout.
    pub const SPROUT: Grammar = Grammar {
        tool: "Sprout",
        words: &[("and", "/\\"), ("or", "\\/")],
        has_length: false,
        quirks: Quirks { levels: &[("%", Level::TighterThanProduct)], ..Quirks::NONE },
    };

    /// Returns the operator that a token stands for, and its level. An implication counts as a disjunction
    /// whose left side is negated.
    pub(super) fn infix(&self, token: &str) -> Option<(Operator, Level)> {
        let mark = self.words.iter().find(|(word, _)| *word == token).map_or(token, |it| it.1);
        let (operator, usual) = match mark {
            "=>" | "->" => (Operator::Or, Level::Implication),
            "||" | "\\/" => (Operator::Or, Level::Disjunction),
            "&&" | "/\\" => (Operator::And, Level::Conjunction),
            "=" | "==" => (Operator::Equal, Level::Comparison),
            "!=" | "<>" => (Operator::NotEqual, Level::Comparison),
            "<" => (Operator::Less, Level::Comparison),
            "<=" => (Operator::LessOrEqual, Level::Comparison),
            ">" => (Operator::Greater, Level::Comparison),
            ">=" => (Operator::GreaterOrEqual, Level::Comparison),
            "+" => (Operator::Add, Level::Sum),
            "-" => (Operator::Subtract, Level::Sum),
            "*" => (Operator::Multiply, Level::Product),
            "/" => (Operator::Divide, Level::Product),
            "%" | "mod" => (Operator::Remainder, Level::Product),
            _ => return None,
        };
        let own = self.quirks.levels.iter().find(|(quirky, _)| *quirky == mark);
        Some((operator, own.map_or(usual, |it| it.1)))
    }

    /// Returns the loosest level within the operand of a prefix, which stands where operators of `around`
    /// may.
    pub(super) fn operand_of(&self, prefix: &str, around: Level) -> Level {
        let Quirks { far_at_the_start, far_anywhere, .. } = self.quirks;
        let is_at_the_start = around == Level::Implication;
        match prefix {
            _ if far_anywhere.contains(&prefix) => Level::Implication,
            _ if is_at_the_start && far_at_the_start.contains(&prefix) => Level::Implication,
            "-" => Level::Atom,
            _ => Level::Comparison,
        }
    }
}

//! The products and quantifiers against truth tables, for all functions of three variables.

use biodivine_lib_bdd::{BddNode, BddPointer, BddValuation};

use super::ops::variable;
use super::*;
use crate::support::failure::Result;
use crate::support::meter::Meter;
use crate::support::resources::Resources;

/// Bit `row` is the value of the function where variable `i` has bit `i` of `row`.
type Table = u8;

const ROWS: std::ops::Range<u8> = 0..8;

fn table(holds: impl Fn(u8) -> bool) -> Table {
    ROWS.filter(|&row| holds(row)).map(|row| 1 << row).sum()
}

fn at(table: Table, row: u8) -> bool {
    table >> row & 1 == 1
}

/// The function with the variables in the mask `hidden` quantified away.
fn exists(function: Table, hidden: u8) -> Table {
    table(|row| (0..8).any(|other| (row ^ other) & !hidden == 0 && at(function, other)))
}

/// All functions of three variables, in the order of their tables. They are built as nodes, so no
/// operation that is under test has a part in them.
struct Functions<'a> {
    ops: Ops<'a>,
    bits: [Bit; 3],
    all: Vec<Bdd>,
}

impl<'a> Functions<'a> {
    /// The variables must be in order.
    fn new(ops: Ops<'a>, bits: [Bit; 3]) -> Result<Self> {
        let build = |function: Table| {
            let mut nodes = ops.terminals();
            let root = Self::node(function, &bits, 0, 0, &mut nodes);
            ops.assemble(&nodes[..=root.to_index()])
        };
        Ok(Functions { ops, bits, all: (0..=Table::MAX).map(build).collect::<Result<_>>()? })
    }

    fn node(
        function: Table,
        bits: &[Bit],
        depth: usize,
        row: u8,
        nodes: &mut Vec<BddNode>,
    ) -> BddPointer {
        let Some(&bit) = bits.get(depth) else { return BddPointer::from_bool(at(function, row)) };
        let [low, high] =
            [row, row | 1 << depth].map(|row| Self::node(function, bits, depth + 1, row, nodes));
        if low == high {
            return low;
        }
        let node = BddNode::mk_node(variable(bit), low, high);
        if !nodes.contains(&node) {
            nodes.push(node);
        }
        BddPointer::from_index(nodes.iter().position(|it| *it == node).unwrap())
    }

    fn each(&self) -> impl Iterator<Item = (Table, &Bdd)> {
        (0..=Table::MAX).zip(&self.all)
    }

    /// Asserts that `set` is this function, in as few nodes as it can have.
    #[track_caller]
    fn expect(&self, set: Result<Bdd>, expected: Table) {
        let set = set.unwrap();
        let value = |row: u8| {
            let mut values = BddValuation::all_false(self.ops.space.len());
            for (place, &bit) in self.bits.iter().enumerate() {
                values.set_value(variable(bit), at(row, place as u8));
            }
            set.0.eval_in(&values)
        };
        assert_eq!(
            (table(value), set.nodes()),
            (expected, self.all[usize::from(expected)].nodes())
        );
    }
}

/// Three variables, each of a kind of its own.
const KINDS: [Vars; 3] = [Vars::SENDER, Vars::RECEIVER, Vars::MESSAGE];

fn with_functions(test: impl Fn(&Functions, Ops) -> Result<()>) -> Result<()> {
    let (mut space, meter) = (Space::default(), Meter::new(&Resources::default()));
    let bits = [space.add(KINDS[0])?, space.add(KINDS[1])?, space.add(KINDS[2])?];
    let ops = Ops::new(&space, &meter);
    test(&Functions::new(ops, bits)?, ops)
}

fn kinds(mask: u8) -> Vars {
    (0..3).filter(|&place| at(mask, place)).map(|place| KINDS[usize::from(place)]).collect()
}

#[test]
fn connectives_and_products_of_all_pairs() -> Result<()> {
    with_functions(|functions, ops| {
        let pairs = functions.each().flat_map(|one| functions.each().map(move |it| (one, it)));
        for ((f, left), (g, right)) in pairs {
            functions.expect(ops.and(left, right), f & g);
            functions.expect(ops.or(left, right), f | g);
            functions.expect(ops.minus(left, right), f & !g);
            functions.expect(ops.xor(left, right), f ^ g);
            functions.expect(ops.iff(left, right), !(f ^ g));
            assert_eq!(ops.meet(left, right)?, f & g != 0);
            assert_eq!(ops.within(left, right)?, f & !g == 0);
            for hidden in ROWS {
                functions.expect(ops.product(left, right, kinds(hidden)), exists(f & g, hidden));
            }
        }
        Ok(())
    })
}

#[test]
fn quantifiers_and_folds_of_all_functions() -> Result<()> {
    with_functions(|functions, ops| {
        for (f, set) in functions.each() {
            functions.expect(Ok(set.not()), !f);
            assert_eq!(ops.count(set, Vars::EVENT)?, f.count_ones().into());
            for mask in ROWS {
                let chosen = (0..3).filter(|&place| at(mask, place));
                let bits = chosen.map(|place| functions.bits[usize::from(place)]).collect();
                let field = Field { sign: None, bits };
                functions.expect(ops.exists(set, kinds(mask)), exists(f, mask));
                functions.expect(ops.forget(set, [&field]), exists(f, mask));
                functions.expect(ops.project(set, [&field]), exists(f, !mask));

                let some: Vec<Table> = (0..mask).map(|turn| f.rotate_left(turn.into())).collect();
                let sets = || some.iter().map(|&it| Ok(functions.all[usize::from(it)].clone()));
                functions.expect(ops.all(sets()), some.iter().fold(Table::MAX, |all, it| all & it));
                functions.expect(ops.any(sets()), some.iter().fold(0, |any, it| any | it));
            }
        }
        Ok(())
    })
}

/// The three variables are a state, the next state, and a parameter that no step changes.
#[test]
fn images_and_compositions_of_all_relations() -> Result<()> {
    let (mut space, meter) = (Space::default(), Meter::new(&Resources::default()));
    let (state, parameter) = (space.add(Vars::PAIR)?, space.add(Vars::PARAMETER)?);
    let ops = Ops::new(&space, &meter);
    let functions = Functions::new(ops, [state, state.next(), parameter])?;
    // The row from `source` to `target`, with the parameter of `row`.
    let step = |source: u8, target: u8, row: u8| source | target << 1 | row & 4;
    let (source, target) = (|row: u8| row & 1, |row: u8| row >> 1 & 1);
    let composed = |r: Table, s: Table| {
        let by = |row, middle| {
            at(r, step(source(row), middle, row)) && at(s, step(middle, target(row), row))
        };
        table(|row| by(row, 0) || by(row, 1))
    };
    for (r, relation) in functions.each() {
        functions.expect(
            ops.reversed(relation),
            table(|row| at(r, step(target(row), source(row), row))),
        );
        // Between two states, no path needs more than two steps.
        functions.expect(ops.transitive_closure(relation.clone(), Vars::STATE), r | composed(r, r));
        for (s, other) in functions.each() {
            functions.expect(ops.compose(relation, other, Vars::STATE), composed(r, s));
            let is_set_of_states = exists(s, 2) == s;
            if is_set_of_states {
                let holds = |value: u8, row: u8| at(s, step(value, 0, row));
                let from = |row, it| holds(it, row) && at(r, step(it, source(row), row));
                let to = |row, it| holds(it, row) && at(r, step(source(row), it, row));
                functions.expect(
                    ops.image(other, relation, Vars::STATE),
                    table(|row| from(row, 0) || from(row, 1)),
                );
                functions.expect(
                    ops.preimage(other, relation, Vars::STATE),
                    table(|row| to(row, 0) || to(row, 1)),
                );
            }
        }
    }
    Ok(())
}

#[test]
fn nodes_that_are_out_of_order_or_not_reduced_are_noticed() -> Result<()> {
    with_functions(|functions, ops| {
        let node = |place: usize, low: usize, high: usize| {
            let [low, high] = [low, high].map(BddPointer::from_index);
            BddNode::mk_node(variable(functions.bits[place]), low, high)
        };
        let is_canonical =
            |inner: &[BddNode]| super::is_canonical(&[&ops.terminals(), inner].concat());
        assert!(is_canonical(&[node(1, 0, 1), node(0, 0, 2)]));
        assert!(!is_canonical(&[node(0, 0, 1), node(1, 0, 2)]));
        assert!(!is_canonical(&[node(1, 0, 1), node(0, 2, 2)]));
        assert!(!is_canonical(&[node(1, 0, 1), node(1, 0, 1), node(0, 2, 3)]));
        Ok(())
    })
}

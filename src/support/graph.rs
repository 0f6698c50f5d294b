//! Orders the vertices of a graph, and finds its strongly connected components.

use std::hash::Hash;

use rustc_hash::FxHashSet;

/// Lists the vertices that `roots` lead to, each before those that it leads to, cycles aside. The depth-first
/// search takes the last root and the last successor first.
pub fn reverse_postorder<V: Copy + Eq + Hash, S: IntoIterator<Item = V>>(
    roots: impl IntoIterator<Item = V>,
    successors: impl Fn(V) -> S,
) -> Vec<V> {
    let (mut seen, mut finished) = (FxHashSet::default(), Vec::new());
    let mut walk: Vec<(V, bool)> = roots.into_iter().map(|root| (root, false)).collect();
    while let Some((vertex, is_leaving)) = walk.pop() {
        if is_leaving {
            finished.push(vertex);
        } else if seen.insert(vertex) {
            walk.push((vertex, true));
            walk.extend(successors(vertex).into_iter().map(|next| (next, false)));
        }
    }
    finished.reverse();
    finished
}

/// Gives each of `count` vertices a number that it shares with just those on a cycle with it. No edge leads
/// to a lower number.
pub fn components(count: usize, edges: &[(usize, usize)]) -> Vec<usize> {
    let (mut successors, mut predecessors) = (vec![Vec::new(); count], vec![Vec::new(); count]);
    for &(source, target) in edges {
        successors[source].push(target);
        predecessors[target].push(source);
    }
    let order = reverse_postorder(0..count, |vertex| successors[vertex].iter().copied());
    let mut component_of = vec![usize::MAX; count];
    for (number, root) in order.into_iter().enumerate() {
        let mut pending = vec![root];
        while let Some(vertex) = pending.pop() {
            if component_of[vertex] == usize::MAX {
                component_of[vertex] = number;
                pending.extend(&predecessors[vertex]);
            }
        }
    }
    component_of
}

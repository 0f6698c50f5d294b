//! Strongly connected components.

/// For each of `count` vertices, a number that it shares with just those on a cycle with it. No
/// edge leads to a lower number.
pub fn components(count: usize, edges: &[(usize, usize)]) -> Vec<usize> {
    let (mut successors, mut predecessors) = (vec![Vec::new(); count], vec![Vec::new(); count]);
    for &(source, target) in edges {
        successors[source].push(target);
        predecessors[target].push(source);
    }
    let (mut seen, mut finished) = (vec![false; count], Vec::new());
    let mut walk: Vec<(usize, bool)> = (0..count).map(|vertex| (vertex, false)).collect();
    while let Some((vertex, is_leaving)) = walk.pop() {
        if is_leaving {
            finished.push(vertex);
        } else if !std::mem::replace(&mut seen[vertex], true) {
            walk.push((vertex, true));
            walk.extend(successors[vertex].iter().map(|&next| (next, false)));
        }
    }
    let mut component_of = vec![usize::MAX; count];
    for (number, &root) in finished.iter().rev().enumerate() {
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

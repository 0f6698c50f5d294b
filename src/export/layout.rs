//! Makes a layered layout in which labels take up room like nodes, so that none can overlap another.
//!
//! Nodes stand in the even rows. An edge has an item in each row that it passes, and its label is
//! part of the first one. Edges bend only between rows, where nothing else is.

use crate::support::graph::reverse_postorder;

/// Two items of a row stand this far apart.
const SPACING: f64 = 18.0;
const SWEEPS: usize = 12;

/// An item needs this room around its axis.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    pub left: f64,
    pub right: f64,
    pub height: f64,
}

#[derive(Clone, Default)]
pub struct Item {
    pub extent: Extent,
    pub row: usize,
    pub x: f64,
    /// These items are joined to it in the row above, and in the row below.
    pub neighbours: [Vec<usize>; 2],
}

pub struct Layout {
    /// The nodes come first, and then the items of the edges.
    pub items: Vec<Item>,
    /// Each edge has its items from source to target, both included.
    pub routes: Vec<Vec<usize>>,
    /// Each row has a top and a bottom.
    pub rows: Vec<(f64, f64)>,
    pub width: f64,
}

/// Lays out a graph that has no loops, and in which node 0 reaches every node.
pub fn lay_out(nodes: &[Extent], edges: &[(usize, usize, Extent)]) -> Layout {
    let ranks = ranks(nodes.len(), edges);
    let mut items: Vec<Item> = nodes
        .iter()
        .zip(&ranks)
        .map(|(&extent, rank)| Item { extent, row: 2 * rank, ..Item::default() })
        .collect();
    let mut routes = Vec::new();
    for &(source, target, label) in edges {
        let (first, last) = (items[source].row, items[target].row);
        let mut route = vec![source];
        for step in 1..first.abs_diff(last) {
            let row = if first < last { first + step } else { first - step };
            route.push(items.len());
            items.push(Item {
                extent: if step == 1 { label } else { Extent::default() },
                row,
                ..Item::default()
            });
        }
        route.push(target);
        for pair in route.windows(2) {
            let (upper, lower) = if first < last { (pair[0], pair[1]) } else { (pair[1], pair[0]) };
            items[upper].neighbours[1].push(lower);
            items[lower].neighbours[0].push(upper);
        }
        routes.push(route);
    }
    let mut rows = vec![Vec::new(); items.iter().map(|item| item.row + 1).max().unwrap_or(0)];
    items.iter().enumerate().for_each(|(id, item)| rows[item.row].push(id));
    arrange(&mut items, &mut rows);
    straighten(&mut items, &rows, &routes);

    let leftmost = items.iter().map(|item| item.x - item.extent.left).fold(f64::INFINITY, f64::min);
    items.iter_mut().for_each(|item| item.x -= leftmost);
    let mut y = 0.0;
    let bounds = rows.iter().map(|row| {
        let top = y;
        let bottom = top + row.iter().map(|&id| items[id].extent.height).fold(0.0, f64::max);
        // The further edges go sideways below this row, the more room they get to do it.
        let sideways = row
            .iter()
            .flat_map(|&id| items[id].neighbours[1].iter().map(move |&lower| (id, lower)));
        let widest = sideways
            .map(|(upper, lower)| (items[upper].x - items[lower].x).abs())
            .fold(0.0, f64::max);
        y = bottom + (widest / 5.0).clamp(22.0, 90.0);
        (top, bottom)
    });
    let width = items.iter().map(|item| item.x + item.extent.right).fold(0.0, f64::max);
    Layout { rows: bounds.collect(), items, routes, width }
}

/// Gives each node the length of the longest path to it that takes no edge back into a cycle.
fn ranks(count: usize, edges: &[(usize, usize, Extent)]) -> Vec<usize> {
    let mut successors = vec![Vec::new(); count];
    edges.iter().for_each(|&(source, target, _)| successors[source].push(target));
    let (mut ranks, mut placed) = (vec![0; count], vec![false; count]);
    for node in reverse_postorder([0], |node| successors[node].iter().rev().copied()) {
        placed[node] = true;
        for &next in successors[node].iter().filter(|&&next| !placed[next]) {
            ranks[next] = ranks[next].max(ranks[node] + 1);
        }
    }
    ranks
}

/// Sweeps down and up. Each item is drawn to the mean of its neighbours; the first sweeps may also
/// reorder a row, and the later ones look both ways, which straightens the edges.
fn arrange(items: &mut [Item], rows: &mut [Vec<usize>]) {
    let count = rows.len();
    for sweep in 0..4 * SWEEPS {
        let sides = if sweep <= SWEEPS { sweep % 2..sweep % 2 + 1 } else { 0..2 };
        for step in 0..count {
            let row = &mut rows[if sweep % 2 == 0 { step } else { count - 1 - step }];
            let wish = |id: usize| {
                let neighbours = items[id].neighbours[sides.clone()].iter().flatten();
                let (sum, count) = neighbours
                    .fold((0.0, 0.0), |(sum, count), &other| (sum + items[other].x, count + 1.0));
                if count == 0.0 { items[id].x } else { sum / count }
            };
            let mut settings: Vec<(f64, usize)> = row.iter().map(|&id| (wish(id), id)).collect();
            if sweep <= SWEEPS {
                settings.sort_by(|a, b| a.0.total_cmp(&b.0));
                *row = settings.iter().map(|&(_, id)| id).collect();
            }
            place(items, &settings);
        }
    }
}

/// Gives all items of a long edge one place, and pushes what stands to their right as far as that takes.
/// An edge bends only where it crosses another long one.
fn straighten(items: &mut [Item], rows: &[Vec<usize>], routes: &[Vec<usize>]) {
    let mut rank = vec![0; items.len()];
    rows.iter()
        .flat_map(|row| row.iter().enumerate())
        .for_each(|(position, &id)| rank[id] = position);
    // For each item, the first of the straight stretch that it is part of.
    let mut stretch: Vec<usize> = (0..items.len()).collect();
    // Below each row, the ranks at both ends of the pieces that are kept straight.
    let mut straight = vec![Vec::<(usize, usize)>::new(); rows.len()];
    let mut longest_first: Vec<&Vec<usize>> = routes.iter().collect();
    longest_first.sort_by_key(|route| std::cmp::Reverse(route.len()));
    for pair in longest_first.into_iter().flat_map(|route| route[1..route.len() - 1].windows(2)) {
        let (upper, lower) = if items[pair[0]].row < items[pair[1]].row {
            (pair[0], pair[1])
        } else {
            (pair[1], pair[0])
        };
        let others = &mut straight[items[upper].row];
        if others.iter().all(|&(above, below)| (above < rank[upper]) == (below < rank[lower])) {
            others.push((rank[upper], rank[lower]));
            stretch[pair[1]] = stretch[pair[0]];
        }
    }
    // For each stretch, those right beside it with the least distance, and how many stand left of it.
    let (mut beside, mut waiting) = (vec![Vec::new(); items.len()], vec![0; items.len()]);
    for pair in rows.iter().flat_map(|row| row.windows(2)) {
        beside[stretch[pair[0]]].push((
            stretch[pair[1]],
            items[pair[0]].extent.right + SPACING + items[pair[1]].extent.left,
        ));
        waiting[stretch[pair[1]]] += 1;
    }
    let mut places = vec![f64::INFINITY; items.len()];
    items.iter().zip(&stretch).for_each(|(item, &own)| places[own] = places[own].min(item.x));
    let mut ready: Vec<usize> = (0..items.len()).filter(|&id| waiting[id] == 0).collect();
    while let Some(left) = ready.pop() {
        for &(right, distance) in &beside[left] {
            places[right] = places[right].max(places[left] + distance);
            waiting[right] -= 1;
            ready.extend((waiting[right] == 0).then_some(right));
        }
    }
    items.iter_mut().zip(stretch).for_each(|(item, own)| item.x = places[own]);
}

/// Puts the items of a row as near to their wishes as their order and their extents allow, by
/// pooling neighbours that would collide.
fn place(items: &mut [Item], settings: &[(f64, usize)]) {
    let (mut offsets, mut packed) = (Vec::new(), 0.0);
    // Each pool: the sum of its wishes, less their offsets, and its size.
    let mut pools: Vec<(f64, usize)> = Vec::new();
    let mean = |pool: &(f64, usize)| pool.0 / pool.1 as f64;
    for &(wish, id) in settings {
        let offset = packed + items[id].extent.left;
        packed = offset + items[id].extent.right + SPACING;
        offsets.push(offset);
        let mut pool = (wish - offset, 1);
        while let Some(before) = pools.pop_if(|before| mean(before) > mean(&pool)) {
            pool = (pool.0 + before.0, pool.1 + before.1);
        }
        pools.push(pool);
    }
    let shifts = pools.iter().flat_map(|pool| std::iter::repeat_n(mean(pool), pool.1));
    for ((&(_, id), offset), shift) in settings.iter().zip(offsets).zip(shifts) {
        items[id].x = offset + shift;
    }
}

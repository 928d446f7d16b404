//! Places the nodes of a directed graph in columns, so that links run from left to right and cross little.
//!
//! A link that skips columns passes through a waypoint in each, so it never runs behind a box. Links to one target
//! share their waypoints, which keeps a much-referenced table from filling the picture with lines.

use std::collections::HashMap;

const SWEEPS: usize = 12;
const BOX_ROOM: f64 = 42.0;
const WAYPOINT_ROOM: f64 = 14.0;

/// A box or a waypoint. The first ones are the graph's nodes.
pub struct Point {
    pub column: usize,
    pub y: f64,
    room: f64,
    neighbours: Vec<usize>,
}

pub struct Layout {
    pub points: Vec<Point>,
    /// For each link, its points from its source to its target.
    pub routes: Vec<Vec<usize>>,
    pub height: f64,
}

impl Layout {
    pub fn of(count: usize, links: &[(usize, usize)]) -> Self {
        let mut points: Vec<_> = columns(count, links)
            .into_iter()
            .map(|column| Point { column, y: 0.0, room: BOX_ROOM, neighbours: Vec::new() })
            .collect();
        let (mut waypoints, mut routes) = (HashMap::new(), Vec::new());
        for &(from, to) in links {
            let (start, end) = (points[from].column, points[to].column);
            let between: Vec<_> =
                if start < end { (start + 1..end).collect() } else { (end + 1..start).rev().collect() };
            let mut route = vec![from];
            for column in between {
                route.push(*waypoints.entry((to, column)).or_insert_with(|| {
                    points.push(Point { column, y: 0.0, room: WAYPOINT_ROOM, neighbours: Vec::new() });
                    points.len() - 1
                }));
            }
            route.push(to);
            for pair in route.windows(2).filter(|_| from != to) {
                points[pair[0]].neighbours.push(pair[1]);
                points[pair[1]].neighbours.push(pair[0]);
            }
            routes.push(route);
        }
        let height = arrange(&mut points);
        Self { points, routes, height }
    }
}

/// Each node goes just left of the nearest that it links to. A link that closes a cycle is left out of that.
fn columns(count: usize, links: &[(usize, usize)]) -> Vec<usize> {
    fn depth(node: usize, links: &[(usize, usize)], known: &mut [Option<usize>], path: &mut Vec<usize>) -> usize {
        if let Some(depth) = known[node] {
            return depth;
        }
        path.push(node);
        let targets: Vec<_> =
            links.iter().filter(|(from, to)| *from == node && !path.contains(to)).map(|(_, to)| *to).collect();
        let own = targets.into_iter().map(|target| depth(target, links, known, path) + 1).max().unwrap_or(0);
        path.pop();
        *known[node].insert(own)
    }
    let mut known = vec![None; count];
    let mut depths: Vec<_> = (0..count).map(|node| depth(node, links, &mut known, &mut Vec::new())).collect();
    // A node that links to nothing moves up to those that link to it.
    for node in 0..count {
        let nearest =
            links.iter().filter(|(from, to)| *to == node && *from != node).map(|(from, _)| depths[*from]).min();
        if depths[node] == 0 {
            depths[node] = nearest.unwrap_or(1).saturating_sub(1);
        }
    }
    let deepest = depths.iter().copied().max().unwrap_or(0);
    depths.into_iter().map(|depth| deepest - depth).collect()
}

/// Moves each point toward the mean of its neighbours, column by column, and gives the height that is needed.
fn arrange(points: &mut [Point]) -> f64 {
    let mut columns = vec![Vec::new(); points.iter().map(|point| point.column + 1).max().unwrap_or(0)];
    points.iter().enumerate().for_each(|(place, point)| columns[point.column].push(place));
    let height = columns.iter().map(|column| column.iter().map(|&place| points[place].room).sum()).fold(0.0, f64::max);
    for sweep in 0..SWEEPS {
        for column in &columns {
            let wish = |&place: &usize| match points[place].neighbours.as_slice() {
                neighbours if sweep == 0 || neighbours.is_empty() => (points[place].y.max(height / 2.0), place),
                neighbours => {
                    (neighbours.iter().map(|&other| points[other].y).sum::<f64>() / neighbours.len() as f64, place)
                }
            };
            let mut wishes: Vec<_> = column.iter().map(wish).collect();
            wishes.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (mut top, mut needed) = (0.0_f64, column.iter().map(|&place| points[place].room).sum::<f64>());
            for (wished, place) in wishes {
                let room = points[place].room;
                top = (wished - room / 2.0).min(height - needed).max(top);
                points[place].y = top + room / 2.0;
                (top, needed) = (top + room, needed - room);
            }
        }
        columns.reverse();
    }
    height
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn no_two_boxes_overlap_in_any_graph_of_fifty() {
        let mut random = StdRng::seed_from_u64(6);
        for _ in 0..20 {
            let links: Vec<_> = (0..70).map(|_| (random.random_range(0..50), random.random_range(0..50))).collect();
            let layout = Layout::of(50, &links);
            for (place, a) in layout.points.iter().enumerate() {
                assert!(a.y >= 0.0 && a.y <= layout.height);
                assert!(
                    layout.points[..place]
                        .iter()
                        .all(|b| a.column != b.column || (a.y - b.y).abs() >= (a.room + b.room) / 2.0 - 0.01)
                );
            }
        }
    }
}

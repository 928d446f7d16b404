//! Refuses, before parsing, the queries that would overflow the parser's stack or keep it busy.
//!
//! spargebra 0.4 has no depth limit, cannot be cancelled, and reads the operand of `!` and `GROUP_CONCAT` twice.

use super::SyntaxError;
use super::scan::Token;

/// Tokens that the parser may read, counting each time that it reads one again.
const MOST_READINGS: usize = 1 << 21;

#[derive(Clone, Copy)]
pub struct ShapeLimits {
    pub nesting: usize,
    /// Operators, groups and keywords such as `UNION` in a row, each of which deepens the tree by one.
    pub chain: usize,
}

#[derive(Default)]
struct Level {
    chain: usize,
    deepest_member: usize,
    /// The longest chain that a comma has ended.
    earlier: usize,
    doublings: u32,
    is_data: bool,
    is_parenthesis: bool,
}

impl Level {
    fn height(&self) -> usize {
        self.earlier.max(self.chain + self.deepest_member)
    }
}

impl ShapeLimits {
    pub fn check(self, tokens: &[Token<'_>]) -> Result<(), SyntaxError> {
        let (mut level, mut outer) = (Level::default(), Vec::<Level>::new());
        let (mut readings, mut data_follows) = (0_usize, false);
        for (place, token) in tokens.iter().enumerate() {
            let refuse = |message: String| Err(SyntaxError { offset: token.start, message });
            if token.opens() {
                let is_data = level.is_data || token.is("{") && std::mem::take(&mut data_follows);
                let doubles = tokens[place.saturating_sub(3)..place]
                    .iter()
                    .rev()
                    .take_while(|token| !token.opens())
                    .any(|token| token.is_any(&["!", "GROUP_CONCAT"]));
                let inner = Level {
                    doublings: level.doublings + u32::from(doubles),
                    is_data,
                    is_parenthesis: token.is("("),
                    ..Level::default()
                };
                level.chain += usize::from(!level.is_data && (!token.is("(") || !level.is_parenthesis));
                outer.push(std::mem::replace(&mut level, inner));
            } else if token.closes() {
                let height = level.height();
                level = outer.pop().unwrap_or_default();
                level.deepest_member = level.deepest_member.max(height);
            } else if token.is(",") && level.is_parenthesis {
                (level.earlier, level.chain, level.deepest_member) = (level.height(), 0, 0);
            } else if !level.is_data {
                data_follows |= token.is("VALUES");
                level.chain += usize::from(token.is_any(&["||", "&&", "+", "-", "*", "/", "|", "?", "^", "!"]));
            }
            readings = readings.saturating_add(2_usize.saturating_pow(level.doublings));
            if outer.len() > self.nesting {
                return refuse(format!(
                    "brackets are nested more than {} deep (setting: limits.nesting)",
                    self.nesting
                ));
            }
            if level.height() > self.chain {
                return refuse(format!(
                    "more than {} operators or groups follow one another (setting: limits.chain)",
                    self.chain
                ));
            }
            if readings > MOST_READINGS.max(2 * tokens.len())
                || token.is("!") && tokens.get(place + 1).is_some_and(|next| next.is("!"))
            {
                return refuse("too many ! or GROUP_CONCAT are nested inside one another".into());
            }
        }
        Ok(())
    }
}

//! What a column's name suggests. Guesses only ever choose a caption or raise a warning; they change no triple.

use super::Property;
use crate::database::{Kind, Table};

/// The lower-case words of `last_name`, `LastName` or `last name`.
pub fn words(name: &str) -> Vec<String> {
    let (mut words, mut previous) = (Vec::<String>::new(), ' ');
    for character in name.chars() {
        if character.is_alphanumeric() {
            if !previous.is_alphanumeric() || previous.is_lowercase() && character.is_uppercase() {
                words.push(String::new());
            }
            words.last_mut().into_iter().for_each(|word| word.extend(character.to_lowercase()));
        }
        previous = character;
    }
    words
}

/// `artist` for `artist_id`.
pub fn without_id(name: &str) -> &str {
    ["_id", "_ID", " id", "Id", "ID"]
        .iter()
        .find_map(|ending| name.strip_suffix(ending))
        .filter(|rest| !rest.is_empty())
        .unwrap_or(name)
}

pub fn looks_secret(name: &str) -> bool {
    const WORDS: [&str; 11] =
        ["password", "passwd", "pwd", "passphrase", "secret", "token", "salt", "ssn", "cvv", "otp", "credentials"];
    const PHRASES: [&str; 7] =
        ["password", "apikey", "privatekey", "accesskey", "creditcard", "cardnumber", "socialsecurity"];
    let words = words(name);
    words.iter().any(|word| WORDS.contains(&word.as_str()))
        || PHRASES.iter().any(|phrase| words.concat().contains(phrase))
}

/// The text columns that, one after another, name a row.
pub fn label_columns(table: &Table, properties: &[Property]) -> Vec<usize> {
    let texts = properties.iter().filter(|property| property.links.is_empty()).map(|property| property.columns[0]);
    let texts: Vec<_> = texts
        .filter(|&index| table.columns[index].data_type.kind == Kind::Text && !table.columns[index].is_array)
        .collect();
    let spelt = |index: usize| words(&table.columns[index].name).concat();
    let named =
        |names: &[&str]| names.iter().find_map(|name| texts.iter().copied().find(|&index| spelt(index) == *name));
    let person =
        named(&["firstname", "givenname", "forename"]).into_iter().chain(named(&["lastname", "familyname", "surname"]));
    let ends_like_one = || {
        texts
            .iter()
            .copied()
            .find(|&index| ["name", "title", "label"].iter().any(|ending| spelt(index).ends_with(ending)))
    };
    match (named(&["label", "name", "fullname", "displayname"]), person.collect::<Vec<_>>()) {
        (Some(index), _) => vec![index],
        (None, person) if !person.is_empty() => person,
        (None, _) => named(&["title", "headline", "subject", "caption"]).or_else(ends_like_one).into_iter().collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_are_told_by_whole_words() {
        for (name, secret) in
            [("password_hash", true), ("APIKey", true), ("resetToken", true), ("secretary", false), ("basalt", false)]
        {
            assert_eq!(looks_secret(name), secret, "{name}");
        }
    }
}

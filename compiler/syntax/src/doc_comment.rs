//! Finds the comment that documents a declaration.
//!
//! ParaSail has no marker for documentation. Some authors put the comment above the declaration and
//! others indent it below the heading, so both are read.

use crate::ast::Decl;
use crate::{SourceMap, Span};

/// The documentation of `decl`, without comment markers.
pub fn doc_comment(sources: &SourceMap, decl: &Decl) -> Option<String> {
    let heading = decl.heading_span();
    let (source, file) = (sources.file(heading.file), &sources.parsed(heading.file).tree);
    let (first_line, indent) = source.line_column(heading.start);
    let (last_line, _) = source.line_column(heading.end);
    let starts_line = |comment: &Span| {
        source.text[source.line_around(comment.start).start..comment.start as usize].trim().is_empty()
    };

    let (before, after) = file.comments.split_at(file.comments.partition_point(|c| c.start < heading.start));
    let above = before.iter().rev().zip(1..).take_while(|&(comment, distance)| {
        let (line, column) = source.line_column(comment.start);
        line + distance == first_line && column <= indent && starts_line(comment)
    });
    let mut comments: Vec<Span> = above.map(|(comment, _)| *comment).collect();
    comments.reverse();

    if comments.is_empty() {
        let mut previous_line = last_line;
        for comment in after.iter().skip_while(|comment| comment.start < heading.end) {
            let (line, column) = source.line_column(comment.start);
            let below = line == previous_line + 1 && column > indent && starts_line(comment);
            if line != last_line && !below {
                break;
            }
            comments.push(*comment);
            previous_line = line;
        }
    }

    let lines =
        comments.iter().map(|&comment| sources.text(comment).trim_start_matches(['/', '-', '#']).trim());
    (!comments.is_empty()).then(|| lines.collect::<Vec<_>>().join("\n"))
}

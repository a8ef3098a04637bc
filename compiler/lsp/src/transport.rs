//! Carries messages between the server and a pair of streams, on a thread for each direction.
//!
//! `lsp-server` has a transport too, but two things rule it out. Its channels hold nothing, so the server
//! could not see that a message is waiting. And it stops at the first text that is not valid Unicode, which
//! an editor's buffer need not be.

use std::io::{self, BufRead, Read, Write};
use std::thread::{self, JoinHandle};

use lsp_server::{Connection, Message};

use crate::protocol::log_warning;

pub struct Threads {
    reader: JoinHandle<io::Result<()>>,
    writer: JoinHandle<io::Result<()>>,
}

impl Threads {
    /// Waits until the input has ended or said `exit`, and all is written. The connection must be dropped first.
    pub fn join(self) -> io::Result<()> {
        [self.reader, self.writer]
            .into_iter()
            .try_for_each(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    }
}

pub fn connect(
    mut input: impl BufRead + Send + 'static,
    mut output: impl Write + Send + 'static,
) -> io::Result<(Connection, Threads)> {
    let (connection, Connection { sender: to_server, receiver: from_server }) = Connection::memory();
    let to_editor = connection.sender.clone();
    let reader = thread::Builder::new().spawn(move || {
        while let Some(body) = read_body(&mut input)? {
            match serde_json::from_str(&without_lone_surrogates(&String::from_utf8_lossy(&body))) {
                Ok(message) => {
                    let is_last = matches!(&message, Message::Notification(it) if it.method == "exit");
                    if to_server.send(message).is_err() || is_last {
                        break;
                    }
                }
                Err(error) => _ = to_editor.send(log_warning(&format!("ignored a faulty message: {error}"))),
            }
        }
        Ok(())
    })?;
    let write = move || from_server.iter().try_for_each(|message| message.write(&mut output));
    Ok((connection, Threads { reader, writer: thread::Builder::new().spawn(write)? }))
}

/// `None` at the end of the input. After a faulty header there is no telling where the next message starts.
fn read_body(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let mut length = None;
    for line in input.by_ref().lines() {
        let line = line?;
        let faulty = || io::Error::other(format!("the editor sent a faulty header: {line:?}"));
        if line.is_empty() {
            let length = length.ok_or_else(|| io::Error::other("a header lacks its `Content-Length`"))?;
            let mut body = vec![];
            let is_whole = input.take(length).read_to_end(&mut body)? as u64 == length;
            return Ok(is_whole.then_some(body));
        }
        let (name, value) = line.split_once(':').ok_or_else(faulty)?;
        if name.eq_ignore_ascii_case("Content-Length") {
            length = Some(value.trim().parse::<u64>().map_err(|_| faulty())?);
        }
    }
    Ok(None)
}

/// Puts U+FFFD for each escape that is half a character. It too is one UTF-16 unit, so positions stay right.
fn without_lone_surrogates(json: &str) -> String {
    let (mut mended, mut rest) = (String::with_capacity(json.len()), json);
    while let Some(at) = rest.find('\\') {
        let (plain, escape) = rest.split_at(at);
        let unit = |at: usize| u16::from_str_radix(escape.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
        let (length, replacement) = match (unit(0), unit(6)) {
            (Some(0xD800..=0xDBFF), Some(0xDC00..=0xDFFF)) => (12, None),
            (Some(0xD800..=0xDFFF), _) => (6, Some("\u{fffd}")),
            _ if escape.starts_with(r"\\") => (2, None),
            _ => (1, None),
        };
        mended.extend([plain, replacement.unwrap_or(&escape[..length])]);
        rest = &escape[length..];
    }
    mended + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The server's end, once the reader has finished with these messages.
    fn after_reading(bodies: &[&[u8]]) -> Connection {
        let frame =
            |body: &&[u8]| [format!("Content-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat();
        let input: Vec<u8> = bodies.iter().flat_map(frame).collect();
        let (connection, threads) = connect(io::Cursor::new(input), io::sink()).unwrap();
        threads.reader.join().unwrap().unwrap();
        connection
    }

    #[test]
    fn the_server_can_see_that_messages_are_waiting() {
        assert_eq!(after_reading(&[br#"{"method": "a"}"#, br#"{"method": "b"}"#]).receiver.len(), 2);
    }

    #[test]
    fn faulty_text_is_mended_and_faulty_json_is_skipped() {
        let connection = after_reading(&[
            br#"{"method": "\ud83d \ude00 \ud83d\ude00 \\ud83d"}"#,
            b"{ no",
            b"{\"method\": \"caf\xe9\"}",
        ]);
        let method = |message| match message {
            Message::Notification(notification) => notification.method,
            other => panic!("{other:?}"),
        };
        let methods: Vec<_> = connection.receiver.iter().map(method).collect();
        assert_eq!(methods, ["\u{fffd} \u{fffd} 😀 \\ud83d", "caf\u{fffd}"]);
    }
}

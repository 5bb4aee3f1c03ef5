package syslog

import (
	"bytes"
	"strconv"

	"spoor/mapping/atna"
)

// Senders put the length before each message (RFC 5425), or a line end after it, or neither.
// Some count characters instead of bytes, and some put line ends inside a message. So a
// length is trusted only if it agrees with the message. Otherwise a message ends with its
// XML, or where the header of the next one begins.

// arrival tells whether more of a stream can be expected.
type arrival int

const (
	flowing arrival = iota
	paused          // nothing has come for a while
	ended
)

const blank = " \t\r\n\x00"

// split finds the first message in what has been read, and tells how much of the
// data that takes up. It returns 0 if it needs more, and no message for padding.
func split(data []byte, state arrival) (advance int, message []byte) {
	if text := bytes.TrimLeft(data, blank); len(text) < len(data) || len(data) == 0 {
		return len(data) - len(text), nil
	}
	length, prefix := lengthBefore(data)
	body, end := data[prefix:], 0
	if prefix > 0 {
		end = endOfCounted(body, length, state)
	} else {
		end = endOfUncounted(body, state)
	}
	if end == 0 && state == ended {
		end = len(body)
	}
	if end == 0 {
		return 0, nil
	}
	return prefix + end, body[:end]
}

const longestLength = 9 // digits

func digitsAt(text []byte) (n int) {
	for n < len(text) && text[n] >= '0' && text[n] <= '9' {
		n++
	}
	return n
}

// lengthBefore reads "LENGTH " if a header or XML follows it, and also gives the size of that prefix.
func lengthBefore(data []byte) (length, prefix int) {
	n := digitsAt(data[:min(len(data), longestLength)])
	if n == 0 || !bytes.HasPrefix(data[n:], []byte(" <")) {
		return 0, 0
	}
	length, _ = strconv.Atoi(string(data[:n]))
	if length == 0 {
		return 0, 0
	}
	return length, n + 1
}

func endOfCounted(body []byte, length int, state arrival) int {
	if len(body) < length && state == flowing {
		return 0
	}
	start, end := atna.Find(body)
	present := len(body) >= length
	if present && (start < 0 || start >= length || (end >= 0 && end <= length && len(bytes.TrimLeft(body[end:length], blank)) == 0)) {
		return length // it is no audit message, or a whole one
	}
	switch next := nextHeader(body, false); {
	case present && next > 0 && next < start: // an ordinary line that quotes a message
		return length
	case next > 0 && (end < 0 || next < end):
		if present && startsMessage(body[length:]) && next+longestLength >= length { // digits that end a truncated message are not the length of the next
			return length
		}
		return next
	case end >= 0:
		return end
	case state != flowing && len(body) == length:
		return length
	}
	return 0
}

func endOfUncounted(data []byte, state arrival) int {
	start, end := atna.Find(data)
	// An ordinary line may quote a header, so that counts only at the start of a line.
	next := nextHeader(data, isHeader(data))
	if inside := nextHeader(data[max(start, 0):], false); start >= 0 && inside > 0 && (next < 0 || start < next) {
		next = start + inside
	}
	switch {
	case next > 0 && (end < 0 || next < end):
		return len(bytes.TrimRight(data[:next], blank))
	case end >= 0:
		return end
	case state != flowing && start < 0 && bytes.HasSuffix(data, []byte("\n")) && !bytes.Contains(data, []byte("<?xml")):
		return len(bytes.TrimRight(data, blank))
	}
	return 0
}

// isHeader reports whether a text starts with <PRI>, and then a version or the start of a time.
func isHeader(text []byte) bool {
	if len(text) < 4 || text[0] != '<' {
		return false
	}
	n := digitsAt(text[1:4])
	rest, closed := bytes.CutPrefix(text[1+n:], []byte(">"))
	if n == 0 || !closed {
		return false
	}
	isMonth := len(rest) > 3 && rest[0] >= 'A' && rest[0] <= 'Z' && rest[3] == ' '
	return bytes.HasPrefix(rest, []byte("1 ")) || isMonth || (len(rest) > 4 && digitsAt(rest[:5]) == 4 && rest[4] == '-')
}

func startsMessage(text []byte) bool {
	text = bytes.TrimLeft(text, blank)
	_, prefix := lengthBefore(text)
	return isHeader(text[prefix:])
}

// nextHeader finds where a later message starts, with its length if it has one; -1 if none does.
func nextHeader(data []byte, onlyAtLineStart bool) int {
	for at := 1; at < len(data); at++ {
		found := bytes.IndexByte(data[at:], '<')
		if found < 0 {
			break
		}
		at += found
		if !isHeader(data[at:]) {
			continue
		}
		start := at
		if data[at-1] == ' ' {
			before := len(bytes.TrimRight(data[:at-1], "0123456789"))
			if before < at-1 {
				start = max(before, at-1-longestLength)
			}
		}
		if start > 0 && (!onlyAtLineStart || data[start-1] == '\n' || data[start-1] == 0) {
			return start
		}
	}
	return -1
}

// skipRest tells how much of the data is the rest of a message that was too large,
// and whether that message ends there.
func skipRest(data []byte) (n int, done bool) {
	_, end := atna.Find(data)
	if next := nextHeader(data, false); next > 0 && (end < 0 || next < end) {
		return next, true
	} else if end >= 0 {
		return end, true
	}
	const partOfAHeader = 64
	return max(len(data)-partOfAHeader, 0), false
}

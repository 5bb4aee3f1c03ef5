package atna

import (
	"bytes"
)

// This file finds the messages in a stream, a file or a frame, without parsing them.

// Extent tells how much of a text is the message with which it starts.
type Extent struct {
	IsXML bool // the headers, if any, are followed by what may be an audit message
	End   int  // 0 if the end has not been found
	// Whole tells that End is after the closing tag. Otherwise the message breaks off, and
	// another starts at End.
	Whole bool
}

// quotations are the parts of XML in which a sender may quote another message as it is.
var quotations = [][2]string{{"<![CDATA[", "]]>"}, {"<!--", "-->"}}

// Outline finds the first message of a text. Of <AuditMessages> that is the first one inside, and
// its closing tag is a message by itself. If final is set no more text will follow, and a
// CDATA section or comment that is still open quotes nothing.
func Outline(text []byte, final bool) Extent {
	start := afterHeaders(text)
	if start < 0 || !opensDocument(text[start:]) {
		return Extent{}
	}
	s := outliner{text: text, start: start, final: final}
	for at := start; at >= 0; at = s.next(at) {
		if end, whole := s.visit(at); end > 0 {
			return Extent{IsXML: true, End: end, Whole: whole}
		}
	}
	return Extent{IsXML: true}
}

func opensDocument(text []byte) bool {
	name, closing := tagAt(text)
	return bytes.HasPrefix(text, []byte("<?")) || bytes.HasPrefix(text, []byte("<!")) || string(name) == wrapperName || (string(name) == rootName && !closing)
}

// tagAt reads the name of the tag with which a text starts, without its prefix.
func tagAt(text []byte) (name []byte, closing bool) {
	text, closing = bytes.CutPrefix(text[1:], []byte("/"))
	n := 0
	for n < len(text) && isNameByte(text[n]) {
		n++
	}
	return text[bytes.LastIndexByte(text[:n], ':')+1 : n], closing
}

type outliner struct {
	text     []byte
	start    int // of the XML
	final    bool
	depth    int     // how many AuditMessage elements are open
	unclosed [2]bool // for each of the quotations
	searched int     // up to where the starts of lines have been tried as a next message
}

// next finds the "<" after the markup at a place, or gives -1.
func (s *outliner) next(at int) int {
	for i, marks := range quotations {
		if s.unclosed[i] || !bytes.HasPrefix(s.text[at:], []byte(marks[0])) {
			continue
		}
		n := bytes.Index(s.text[at+len(marks[0]):], []byte(marks[1]))
		if s.unclosed[i] = n < 0; n >= 0 {
			at += len(marks[0]) + n
		} else if !s.final {
			return -1
		}
		break
	}
	if n := bytes.IndexByte(s.text[at+1:], '<'); n >= 0 {
		return at + 1 + n
	}
	return -1
}

// visit gives the end of the message if the markup at a place shows it.
func (s *outliner) visit(at int) (end int, whole bool) {
	rest := s.text[at:]
	name, closing := tagAt(rest)
	switch isRoot := string(name) == rootName; {
	case closing && (isRoot || string(name) == wrapperName):
		const longestTag = 256
		n := bytes.IndexByte(rest[:min(len(rest), longestTag)], '>')
		if s.depth--; n >= 0 && (s.depth <= 0 || !isRoot) {
			return at + n + 1, true
		}
	case StartsWithHeader(rest):
		// Inside a line, only a header with a length before it starts a message.
		if from := withLength(s.text, at); from < at || s.text[at-1] == '\n' || s.text[at-1] == 0 {
			return from, false
		}
	case s.depth > 0 && (isRoot || bytes.HasPrefix(rest, []byte("<?xml "))):
		line := s.searched + bytes.LastIndexByte(s.text[s.searched:at], '\n') + 1
		if line > max(s.start, s.searched+1) && afterHeaders(s.text[line:]) == at-line { // it starts the text of a line
			return line, false
		}
		s.searched = at
		if isRoot {
			s.depth++
		}
	case isRoot:
		s.depth++
	}
	return 0, false
}

// withLength moves the place of a header back over the length before it, if it has one.
func withLength(text []byte, at int) int {
	const longest = 9
	from := at - 1
	for from > 0 && text[at-1] == ' ' && isDigit(text[from-1]) && at-from <= longest {
		from--
	}
	if from == at-1 {
		return at
	}
	return from
}

// Split cuts up a frame or datagram of syslog. That is one message, unless it has
// <AuditMessages>. Other text after a message is returned as the rest, and must not be read as a
// message, as it may be a quotation.
func Split(frame []byte) (messages [][]byte, rest []byte) {
	first := Outline(frame, false)
	switch {
	case isEmptyWrapper(frame):
		return nil, nil
	case !first.Whole || len(bytes.TrimLeft(frame[first.End:], space+"\x00")) == 0:
		return [][]byte{frame}, nil
	case prologOf(frame).wrapped:
		return splitWrapped(frame)
	}
	if _, err := Read(frame); err != nil {
		if _, err := Read(frame[:first.End]); err == nil {
			return [][]byte{frame[:first.End]}, frame[first.End:]
		}
	}
	return [][]byte{frame}, nil
}

func splitWrapped(frame []byte) (messages [][]byte, rest []byte) {
	for rest = frame; len(rest) > 0; {
		next := Outline(rest, false)
		if next.End == 0 {
			next.End = len(rest)
		}
		if len(messages) > 0 && (!next.IsXML || afterHeaders(rest) > 0) {
			break
		}
		if !isEmptyWrapper(rest[:next.End]) {
			messages = append(messages, rest[:next.End])
		}
		rest = bytes.TrimLeft(rest[next.End:], space+"\x00")
	}
	return messages, rest
}

// isEmptyWrapper reports whether a text has nothing but tags of <AuditMessages>.
func isEmptyWrapper(text []byte) bool {
	if !bytes.Contains(text, []byte(wrapperName)) {
		return false
	}
	p := prologOf(text)
	return p.wrapped && p.rest == ""
}

// prologOf gives a parser that has passed the headers and the prolog of a text.
func prologOf(text []byte) (p parser) {
	if start := afterHeaders(text); start >= 0 {
		p.rest = string(text[start:])
		_ = p.skipProlog() // Read reports it
	}
	return p
}

// Find tells where the first AuditMessage element in a text starts, and where the
// first one ends, without parsing it. Either is -1 if the text has no such tag.
//
// Deprecated: Find also finds a message that is only quoted. Use [Outline].
func Find(text []byte) (start, end int) {
	start = -1
	for at := 0; ; at++ {
		n := bytes.IndexByte(text[at:], '<')
		if n < 0 {
			return start, -1
		}
		at += n
		name, closing := tagAt(text[at:])
		switch {
		case string(name) != rootName:
		case !closing && start < 0:
			start = at
		case closing:
			_, rest, _ := bytes.Cut(text[at:], name)
			if rest = bytes.TrimLeft(rest, space); bytes.HasPrefix(rest, []byte(">")) {
				return start, len(text) - len(rest) + 1
			}
		}
	}
}

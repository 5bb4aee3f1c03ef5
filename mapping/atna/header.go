package atna

import (
	"bytes"
	"regexp"
	"strings"
)

// The XML must start the text of a syslog message, or any line that quotes an audit message
// would count as one. So what stands before it is held to the forms that a header can have.

const (
	priority   = `<\d{1,3}>`
	isoTime    = `\d{4}-\d\d-\d\d[T ]\d\d:\d\d[^\s<]*`
	bsdTime    = `[A-Za-z]{3} +\d\d?(?: \d{4})? \d\d:\d\d:\d\d[^\s<]*(?: \d{4})?`
	field      = ` +[^\s<]+`
	innerField = ` +[^\s<]*[^\s<:]` // a colon ends a header of RFC 3164
	structured = ` +(?:-|(?:\[(?:[^\]\\]|\\.)*\] ?)+)`
	versioned  = priority + `\d\d?(?: +` + isoTime + `|` + field + `)`
	length     = `(?:\d+ )?`
	// filler may follow a header: white space, rsyslog's escapes, and a byte-order mark, also when it is garbled.
	filler = `(?:\s|#\d{3}|\x{FEFF}|ï»¿|BOM)*`
)

// headers matches any number of headers, as each relay may put its own in front.
var headers = regexp.MustCompile(`^` + filler + length + `(?:(?:` + strings.Join([]string{
	versioned + `(?:` + field + `){4}` + structured,                                                       // RFC 5424
	versioned + `(?:` + innerField + `){0,3}(?:` + field + `)?(?:` + structured + `)?`,                    // with fields left out
	`(?:1 )?` + isoTime + `(?:` + innerField + `){4}` + structured,                                        // after a relay took its priority
	`(?:` + priority + ` ?)?(?:` + bsdTime + `|` + isoTime + `)(?:` + innerField + `)?(?:` + field + `)?`, // RFC 3164: a time, a host and a tag
	priority + `(?:[^\s<]+:)?`, // without a time
}, "|") + `)` + filler + length + `)*$`)

// afterHeaders tells where the XML starts that follows the headers of a text, if it has any.
// It gives -1 if something else follows. The XML may be on the next line.
func afterHeaders(text []byte) int {
	at, bracketed := 0, true
	for ; at < len(text) && text[at] != '\n' && (text[at] != '<' || startsPriority(text[at:])); at++ {
		if text[at] == '[' && bracketed { // structured data may hold a "<"
			end := closingBracket(text[at:])
			at, bracketed = at+end, end > 0
		}
	}
	at = len(text) - len(bytes.TrimLeft(text[at:], space+"\uFEFF"))
	if at == len(text) || text[at] != '<' || (at > 0 && !headers.Match(text[:at])) {
		return -1
	}
	return at
}

func startsPriority(text []byte) bool { return len(text) > 1 && isDigit(text[1]) }

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

// closingBracket gives 0 if the line has none.
func closingBracket(text []byte) int {
	for at := 1; at < len(text) && text[at] != '\n'; at++ {
		switch text[at] {
		case ']':
			return at
		case '\\':
			at++
		}
	}
	return 0
}

var headerStart = regexp.MustCompile(`^` + priority + `(?:1 |[A-Z]\w\w |\d{4}-)`)

// StartsWithHeader reports whether a text starts with a syslog priority, and then a version or
// the start of a time.
func StartsWithHeader(text []byte) bool {
	const longest = len("<191>2026-")
	return startsPriority(text) && headerStart.Match(text[:min(len(text), longest)])
}

package trim

import (
	"net/netip"
	"regexp"
	"strings"
)

// queryStart matches from where a URL or address has parameters: a question mark, also a
// percent-encoded one, or a fragment or path parameter with a value. A question mark that
// ends a sentence has a space or the end of the text after it.
var queryStart = regexp.MustCompile(`\?[^\s?!)\]"'.,]|%3[Ff]\S|/[^\s#;]*([#;])[^\s=#;/]+=`)

// withoutQuery cuts a text at the query part of the first URL or address in it. All that
// follows goes too, as a query that was decoded may hold spaces.
func withoutQuery(text string) string {
	at := queryStart.FindStringSubmatchIndex(text)
	if at == nil {
		return text
	}
	return strings.TrimSpace(text[:max(at[0], at[2])])
}

// message matches what only a program writes, and what may hold anything about anyone.
var message = regexp.MustCompile(strings.Join([]string{
	`(^|[\s"'])(MSH|PID|PD1|NK1|MRG|PV1|GT1|IN1|QPD|OBX)\|`, // HL7 v2
	`<\?xml|</[A-Za-z][\w:.-]*>|<[A-Za-z][\w:.-]*\s+[\w:]+=["']`,
	`\{\s*\\?"[^"]*"\s*:`,             // JSON
	`\(\w{4},\w{4}\) [A-Z]{2} `,       // a dump of DICOM attributes
	`[\w.:\]-]=[^\s&]*&[\w.:\[\]-]+=`, // parameters without their URL
	`(?i:\bdata:[\w/+.;=-]*,)`,
}, "|"))

// holdsBase64 reports whether a text is or holds binary content in base64.
func holdsBase64(text string) bool {
	start := 0
	for end := 0; end <= len(text); end++ {
		if end < len(text) && sextets[text[end]] >= 0 {
			continue
		}
		if end-start >= shortestBase64 && isBase64(text[start:end], strings.HasPrefix(text[end:], "=")) {
			return true
		}
		start = end + 1
	}
	return false
}

// shortestBase64 is the length of a BSN in base64.
const shortestBase64 = 12

// sextets has the value of each character in either alphabet of base64, and -1 for any other.
var sextets = func() (values [256]int8) {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
	for c := range values {
		values[c] = int8(strings.IndexByte(alphabet, byte(c)))
	}
	values['-'], values['_'] = values['+'], values['/']
	return values
}()

// isBase64 tells base64 from a long word, id or path. It is base64 if it is long and mixes
// its letter cases evenly, or if it or its part after the last slash decodes to text.
func isBase64(run string, padded bool) bool {
	const long = 64
	decodes := decodesToText(run, padded) || decodesToText(run[strings.LastIndexByte(run, '/')+1:], padded)
	if !decodes && len(run) < long {
		return false
	}
	upper, lower, marks := 0, 0, 0
	for i := range len(run) {
		switch value := sextets[run[i]]; {
		case value < 26:
			upper++
		case value < 52:
			lower++
		case value >= 62:
			marks++
		}
	}
	return (decodes && upper >= 2) || (len(run) >= long && min(upper, lower) >= len(run)/5 && marks <= len(run)/8)
}

// decodesToText allows for a few accented letters. It wants more proof of a short run,
// as one word in some thousands decodes to text by chance.
func decodesToText(run string, padded bool) bool {
	const convincing = 20
	pending, bits, unreadable, figures := 0, 0, 0, 0
	for i := range len(run) {
		pending, bits = pending<<6|int(sextets[run[i]]), bits+6
		if bits < 8 {
			continue
		}
		bits -= 8
		switch c := byte(pending >> bits); {
		case c > '~' || (c < ' ' && c != '\r' && c != '\n' && c != '\t'):
			unreadable++
		case '0' <= c && c <= '9':
			figures++
		}
		if unreadable > len(run)/20 {
			return false
		}
	}
	return len(run) >= shortestBase64 && (padded || len(run) >= convincing || figures >= 6)
}

// holdsIPAddress also finds one with a port, or in a URL.
func holdsIPAddress(text string) bool {
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return !strings.ContainsRune("0123456789abcdefABCDEF.:", r) }) {
		word = strings.Trim(word, ".")
		_, bare := netip.ParseAddr(word)
		_, withPort := netip.ParseAddrPort(word)
		if (bare == nil && strings.ContainsAny(word, digits)) || withPort == nil {
			return true
		}
	}
	return false
}

package atna

import (
	"bytes"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
)

var relayEscapes = strings.NewReplacer("#012", "\n", "#015", "\r", "#011", "\t")

// withoutRelayEscapes restores the line ends and tabs that rsyslog, by default, writes in octal.
func withoutRelayEscapes(text string) string {
	if (strings.Contains(text, ">#012") || strings.Contains(text, ">#015")) && !strings.Contains(strings.TrimRight(text, space), "\n") {
		return relayEscapes.Replace(text)
	}
	return text
}

var declaredEncoding = regexp.MustCompile(`^[^?]*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)["']`)

// toUTF8 takes valid UTF-8 as that, as senders declare ASCII and send more. Anything else is
// UTF-16 by its byte-order mark, or what it declares, or else UTF-8 with stray bytes.
func toUTF8(received []byte) []byte {
	if utf8.Valid(received) {
		return received
	}
	var from encoding.Encoding
	at := max(bytes.Index(received, []byte("\xFF\xFE<\x00")), bytes.Index(received, []byte("\xFE\xFF\x00<")))
	if at >= 0 {
		from = unicode.UTF16(unicode.BigEndian, unicode.ExpectBOM)
	} else if found := declaredEncoding.FindSubmatch(received); found != nil {
		if name := strings.ToLower(string(found[1])); !strings.HasPrefix(name, "utf") && !strings.Contains(name, "ascii") {
			from, _ = htmlindex.Get(name) // nil if it is unknown
		}
	}
	if from == nil {
		return withStrayBytesAsWindows1252(received)
	}
	at = max(at, 0)
	text, err := from.NewDecoder().Bytes(bytes.Replace(received[at:], []byte("\uFEFF<"), []byte("<"), 1))
	if err != nil {
		text = received[at:]
	}
	return bytes.ToValidUTF8(append(received[:at:at], text...), []byte("\uFFFD"))
}

func withStrayBytesAsWindows1252(received []byte) []byte {
	text := make([]byte, 0, len(received)+len(received)/8)
	for len(received) > 0 {
		r, size := utf8.DecodeRune(received)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(received[0])
		}
		text, received = utf8.AppendRune(text, r), received[size:]
	}
	return text
}

package syslog

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"unicode/utf16"

	. "spoor/internal/test/testenv"
)

// messagesIn cuts a stream that arrives in pieces of one size, and then ends.
func messagesIn(stream []byte, piece int) (messages []string) {
	var buffer []byte
	for state := flowing; state != ended; {
		n := min(piece, len(stream))
		if buffer, stream = append(buffer, stream[:n]...), stream[n:]; n == 0 {
			state = ended
		}
		for advance, message := split(buffer, state); advance > 0; advance, message = split(buffer, state) {
			if buffer = buffer[advance:]; message != nil {
				messages = append(messages, string(message))
			}
		}
	}
	return messages
}

const (
	audit = "<85>1 2024-06-11T08:15:30Z h a - - - <?xml version=\"1.0\"?>\n<AuditMessage>\n<ActiveParticipant UserName=\"Zoë Müller 😀\"/>\n</AuditMessage>"
	plain = "<13>Jun 11 08:15:30 h sshd: hello"
)

func counted(message string) string { return fmt.Sprint(len(message), " ", message) }

func TestAStreamIsCutIntoItsMessages(t *testing.T) {
	inCharacters := fmt.Sprint(len(utf16.Encode([]rune(audit))), " ", audit)
	_, bare, _ := strings.Cut(audit, " - - - ")
	cutOff, emr := audit[:len(audit)-20], "<13>2024-06-11T08:15:30+00:00 emr\n"+bare
	quoting := plain + " from 12 <85>1 x"
	inCDATA := strings.Replace(audit, "</AuditMessage>", "<![CDATA[\n"+counted(audit)+"\n"+audit+"]]></AuditMessage>", 1)
	unescaped := strings.Replace(audit, "Zoë", "</AuditMessage>"+counted(audit), 1)
	for name, c := range map[string]struct {
		stream string
		want   []string
	}{
		"lengths in bytes":                  {counted(audit) + counted(plain) + counted(audit), []string{audit, plain, audit}},
		"lengths and line ends":             {counted(audit) + "\r\n" + counted(audit+"\n"), []string{audit, audit + "\n"}},
		"lengths in characters":             {inCharacters + inCharacters + counted(plain), []string{audit, audit, plain}},
		"a length that is too large":        {"9999 " + audit + counted(audit), []string{audit, audit}},
		"a length a little too large":       {fmt.Sprint(len(audit)+3, " ", audit) + counted(audit), []string{audit, audit}},
		"cut off, with its own length":      {counted(cutOff) + counted(audit), []string{cutOff, audit}},
		"cut off, with the whole's length":  {counted(audit)[:len(cutOff)+4] + counted(audit), []string{cutOff, audit}},
		"cut off by the end":                {counted(audit) + counted(audit)[:len(cutOff)+4], []string{audit, cutOff}},
		"lines":                             {audit + "\n" + plain + "\r\n" + audit + "\n" + plain, []string{audit, plain, audit, plain}},
		"NULs":                              {plain + "\x00" + audit + "\x00", []string{plain, audit}},
		"a line that is cut off":            {cutOff + "\n" + audit + "\n", []string{cutOff, audit}},
		"a header on a line of its own":     {emr + emr, []string{emr, emr}},
		"XML alone":                         {bare + "\n" + bare, []string{bare, bare}},
		"a line that quotes a header":       {quoting + "\n" + counted(quoting) + audit, []string{quoting, quoting, audit}},
		"a line that quotes a message":      {counted(quoting + " " + bare + "!"), []string{quoting + " " + bare + "!"}},
		"a message that quotes others":      {counted(inCDATA) + inCDATA + "\n" + counted(audit), []string{inCDATA, inCDATA, audit}},
		"the same, counted in characters":   {fmt.Sprint(len([]rune(inCDATA)), " ", inCDATA) + counted(audit), []string{inCDATA, audit}},
		"a quotation that is not escaped":   {counted(unescaped) + counted(audit), []string{unescaped, audit}},
		"cut off inside a quotation":        {counted(inCDATA[:len(inCDATA)-30]) + counted(audit), []string{inCDATA[:len(inCDATA)-30], audit}},
		"a relay's header in front":         {"<13>Jun 11 08:15:30 relay " + counted(audit) + "\n" + audit, []string{"<13>Jun 11 08:15:30 relay " + counted(audit), audit}},
		"something else before the message": {"GET / HTTP/1.1\r\n\r\n" + counted(audit), []string{"GET / HTTP/1.1", audit}},
	} {
		t.Run(name, func(t *testing.T) {
			for piece := 1; piece <= len(c.stream) && !t.Failed(); piece++ {
				Equal(t, fmt.Sprint("in pieces of ", piece), messagesIn([]byte(c.stream), piece), c.want)
			}
		})
	}
}

func TestAPauseEndsOnlyAMessageThatLooksWhole(t *testing.T) {
	for stream, whole := range map[string]bool{plain + "\n": true, "9999 " + audit: true, plain: false, audit[:60] + "\n": false, counted(audit)[:100]: false} {
		advance, _ := split([]byte(stream), paused)
		Equal(t, stream, advance > 0, whole)
	}
}

// Whatever a stream holds, nothing but lengths and padding goes missing.
func FuzzSplit(f *testing.F) {
	f.Add([]byte(counted(audit)+plain+"\n"+audit+"5 <1>1 "), uint8(7))
	f.Fuzz(func(t *testing.T, stream []byte, piece uint8) {
		content := func(text []byte) (kept []byte) {
			for _, c := range text {
				if strings.IndexByte(blank+"0123456789", c) < 0 {
					kept = append(kept, c)
				}
			}
			return kept
		}
		messages := messagesIn(stream, int(piece)+1)
		if got := content([]byte(strings.Join(messages, ""))); !bytes.Equal(got, content(stream)) {
			t.Fatalf("%q became %q", stream, messages)
		}
	})
}

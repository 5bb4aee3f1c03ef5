package fhir

import (
	"fmt"
	"strings"
	"testing"
)

// These take several bytes at a time, so each byte is tried at each place of each length.
func TestTheQuickScansAgreeWithOneByteAtATime(t *testing.T) {
	for size := 1; size <= 25; size++ {
		for at := range size {
			for c := range 256 {
				text := []byte(strings.Repeat("!~a", 9)[:size])
				text[at] = byte(c)
				plain, prefix := ' ' <= c && c < 0x80 && c != '"' && c != '\\', at
				want := "before"
				if plain {
					want, prefix = `before"`+string(text)+`"`, size
				}
				out, done := appendIfPlain([]byte("before"), string(text))
				got := fmt.Sprint(plainPrefix(string(text)), string(out), done, validURI(string(text)))
				if want := fmt.Sprint(prefix, want, plain, !strings.ContainsRune(" \t\r\n", rune(c))); got != want {
					t.Fatalf("%q: got %q, want %q", text, got, want)
				}
			}
		}
	}
}

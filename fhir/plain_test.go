package fhir

import (
	"fmt"
	"strings"
	"testing"
)

// The scans read several bytes at a time, so every byte value is tried at every offset and length.
func TestTheQuickScansAgreeWithOneByteAtATime(t *testing.T) {
	t.Parallel()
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

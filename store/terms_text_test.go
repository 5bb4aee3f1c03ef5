package store

import (
	"strings"
	"testing"
)

func TestLowerIsToLower(t *testing.T) {
	for _, before := range []string{"", "a", "Z", strings.Repeat("Ab", 31), strings.Repeat("Ab", 32)} {
		for c := range 256 {
			for _, text := range []string{before + string(rune(c)) + "q", before + string([]byte{byte(c)})} {
				if got, want := lower(text), strings.ToLower(text); got != want {
					t.Errorf("%q: got %q, want %q", text, got, want)
				}
			}
		}
	}
}

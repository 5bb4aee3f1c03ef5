package fhir

import "math/bits"

// plainPrefix returns how many leading bytes of text stand for themselves in a
// JSON string: ASCII without control characters, quotes and backslashes.
// Reading, checking and writing spend most of their time here, so it takes
// eight bytes at a time.
func plainPrefix(text string) int {
	if len(text) < 8 {
		for n, c := range []byte(text) {
			if c < ' ' || c > 0x7F || c == '"' || c == '\\' {
				return n
			}
		}
		return len(text)
	}
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	for n, last := 0, len(text)-8; ; n = min(n+8, last) { // the last word overlaps the one before
		s := text[n : n+8]
		w := uint64(s[0]) | uint64(s[1])<<8 | uint64(s[2])<<16 | uint64(s[3])<<24 |
			uint64(s[4])<<32 | uint64(s[5])<<40 | uint64(s[6])<<48 | uint64(s[7])<<56
		// A borrow can also mark the bytes after the first that is not plain, never one before.
		if marks := (w | (w - ones*' ') | ((w ^ ones*'"') - ones) | ((w ^ ones*'\\') - ones)) & highs; marks != 0 {
			return n + bits.TrailingZeros64(marks)/8
		}
		if n == last {
			return len(text)
		}
	}
}

package fhir

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// A plain byte stands for itself in a JSON string: ASCII without control characters,
// quotes and backslashes. Reading, checking and writing spend most of their time on
// runs of those, so this file tests eight bytes at a time. That saves about a tenth
// of the processor time for storing an entry.

const ones, highs = 0x0101010101010101, 0x8080808080808080

func isPlain(c byte) bool { return c-' ' < 0x80-' ' && c != '"' && c != '\\' }

// unplain sets the high bit of the first byte of w that is not plain, and possibly of
// later bytes. It returns 0 if all eight are plain.
func unplain(w uint64) uint64 {
	return (w | (w - ones*' ') | ((w ^ ones*'"') - ones) | ((w ^ ones*'\\') - ones)) & highs
}

func firstFour(s string) uint32 {
	_ = s[3]
	return uint32(s[0]) | uint32(s[1])<<8 | uint32(s[2])<<16 | uint32(s[3])<<24
}

func firstEight(s string) uint64 {
	_ = s[7]
	return uint64(s[0]) | uint64(s[1])<<8 | uint64(s[2])<<16 | uint64(s[3])<<24 |
		uint64(s[4])<<32 | uint64(s[5])<<40 | uint64(s[6])<<48 | uint64(s[7])<<56
}

// plainPrefix returns how many leading bytes of text are plain.
func plainPrefix(text string) int {
	if len(text) < 8 {
		for n, c := range []byte(text) {
			if !isPlain(c) {
				return n
			}
		}
		return len(text)
	}
	for n, last := 0, len(text)-8; ; n = min(n+8, last) { // the last word overlaps the one before
		if marks := unplain(firstEight(text[n : n+8])); marks != 0 {
			return n + bits.TrailingZeros64(marks)/8
		}
		if n == last {
			return len(text)
		}
	}
}

// mayHaveSpace is false only for a text without a space or a control character.
func mayHaveSpace(text string) bool {
	if len(text) < 8 {
		return true
	}
	below := func(w uint64) uint64 { return (w - ones*'!') &^ w }
	marks := below(firstEight(text[len(text)-8:]))
	for ; len(text) > 8; text = text[8:] {
		marks |= below(firstEight(text))
	}
	return marks&highs != 0
}

// appendIfPlain appends a text between quotes, and checks it as it copies. If the
// text is not all plain, it appends nothing.
func appendIfPlain(out []byte, text string) (_ []byte, plain bool) {
	at, size := len(out), len(text)
	out = slices.Grow(out, size+2)
	to := out[at+1 : at+size+2]
	var marks uint64
	switch {
	case size >= 8:
		for n := 0; n < size-8; n += 8 {
			w := firstEight(text[n : n+8])
			binary.LittleEndian.PutUint64(to[n:n+8], w)
			marks |= unplain(w)
		}
		w := firstEight(text[size-8:])
		binary.LittleEndian.PutUint64(to[size-8:], w)
		marks |= unplain(w)
	case size >= 4:
		head, tail := firstFour(text), firstFour(text[size-4:])
		binary.LittleEndian.PutUint32(to, head)
		binary.LittleEndian.PutUint32(to[size-4:], tail)
		marks = unplain(uint64(head) | uint64(tail)<<32)
	default:
		for n, c := range []byte(text) {
			if to[n] = c; !isPlain(c) {
				marks = 1
			}
		}
	}
	if marks != 0 {
		return out, false
	}
	out = out[:at+size+2]
	out[at], to[size] = '"', '"'
	return out, true
}

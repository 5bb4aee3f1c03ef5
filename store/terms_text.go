package store

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// This file normalises texts before they become terms.

func isASCII(text string) bool {
	var all byte
	for i := range len(text) {
		all |= text[i]
	}
	return all < utf8.RuneSelf
}

// lower is strings.ToLower without a branch for each byte. In a UUID, letters and digits
// alternate at random, so that branch would often be mispredicted.
func lower(text string) string {
	var room [64]byte
	if len(text) > len(room) {
		return strings.ToLower(text)
	}
	var all, changed byte
	for i := range len(text) {
		c := text[i]
		bit := (c + (0x80 - 'A')) &^ (c + (0x80 - 'Z' - 1)) & 0x80 >> 2 // 0x20 for a capital
		room[i], all, changed = c|bit, all|c, changed|bit
	}
	switch {
	case all >= utf8.RuneSelf:
		return strings.ToLower(text)
	case changed == 0:
		return text
	}
	return string(room[:len(text)])
}

// composed gives a text in Unicode's form NFC.
func composed(text string) string {
	if isASCII(text) {
		return text
	}
	return norm.NFC.String(text)
}

// FoldText takes away letter case and accents, as R4 asks for a search in strings.
func FoldText(text string) string {
	if isASCII(text) {
		return lower(text)
	}
	return strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFD.String(text))
}

package blocks

import (
	"encoding/binary"
	"math/bits"

	"github.com/bits-and-blooms/bitset"
)

// ordinals is a stored set: a sorted list of 16-bit numbers or, if that would be no
// shorter, a bitmap with a bit for each position of the block. Its length tells which.
type ordinals []byte

func setBytes(span int) int { return (span + 63) / 64 * 8 }

func ordinalsSize(count, span int) int { return min(2*count, setBytes(span)) }

func appendSet(out []byte, set *bitset.BitSet) []byte {
	for _, word := range set.Words() {
		out = binary.LittleEndian.AppendUint64(out, word)
	}
	return out
}

func appendOrdinals(out []byte, sorted []uint16, span int) []byte {
	if 2*len(sorted) < setBytes(span) {
		for _, ordinal := range sorted {
			out = binary.LittleEndian.AppendUint16(out, ordinal)
		}
		return out
	}
	at := len(out)
	out = append(out, make([]byte, setBytes(span))...)
	for _, ordinal := range sorted {
		out[at+int(ordinal/8)] |= 1 << (ordinal % 8)
	}
	return out
}

// addTo adds the ordinals to a bitmap that has a bit for each position of the block.
func (o ordinals) addTo(words []uint64) {
	if len(o) == 8*len(words) {
		for i := range words {
			words[i] |= binary.LittleEndian.Uint64(o[8*i:])
		}
		return
	}
	o.addListTo(words)
}

// addListTo is addTo for a list. Like firstIn it takes four ordinals at a time, because a
// search spends most of its time here.
func (o ordinals) addListTo(words []uint64) {
	add := func(ordinal uint64) { words[uint16(ordinal)/64] |= 1 << (ordinal % 64) }
	for ; len(o) >= 8; o = o[8:] {
		four := binary.LittleEndian.Uint64(o)
		add(four)
		add(four >> 16)
		add(four >> 32)
		add(four >> 48)
	}
	for ; len(o) >= 2; o = o[2:] {
		add(uint64(binary.LittleEndian.Uint16(o)))
	}
}

// firstIn scans a list from index at, forwards (step 1) or backwards (step -1). It gives
// the first index whose ordinal is in the bitmap, or an index outside the list if there is
// none.
func (o ordinals) firstIn(words []uint64, at, step int) int {
	bit := func(ordinal uint64) uint64 { return words[uint16(ordinal)/64] >> (ordinal % 64) }
	for low := min(at, at+3*step); 0 <= low && 2*low+8 <= len(o); low, at = low+4*step, at+4*step {
		if four := binary.LittleEndian.Uint64(o[2*low:]); (bit(four)|bit(four>>16)|bit(four>>32)|bit(four>>48))&1 == 1 {
			break
		}
	}
	for 0 <= at && 2*at < len(o) && bit(uint64(binary.LittleEndian.Uint16(o[2*at:])))&1 == 0 {
		at += step
	}
	return at
}

func (o ordinals) appendTo(list []uint16, span int) []uint16 {
	if len(o) < setBytes(span) {
		for ; len(o) >= 2; o = o[2:] {
			list = append(list, binary.LittleEndian.Uint16(o))
		}
		return list
	}
	for at := 0; at < len(o); at += 8 {
		for word := binary.LittleEndian.Uint64(o[at:]); word != 0; word &= word - 1 {
			list = append(list, uint16(8*at+bits.TrailingZeros64(word)))
		}
	}
	return list
}

func (o ordinals) listWithin(span int) bool {
	for ; len(o) >= 2; o = o[2:] {
		if int(binary.LittleEndian.Uint16(o)) >= span {
			return false
		}
	}
	return true
}

func (o ordinals) within(span int) bool {
	if len(o) < setBytes(span) {
		return o.listWithin(span)
	}
	return span%64 == 0 || binary.LittleEndian.Uint64(o[len(o)-8:])>>(span%64) == 0
}

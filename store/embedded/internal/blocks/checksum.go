package blocks

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"maps"
	"slices"
)

// A block's header starts with its own checksum, followed by the id and the checksum of each
// page. The header's checksum also covers the block's position. So a page or a header is
// refused if its bytes changed, and also if it belongs to another place, another block or an
// earlier version of this one. A page is tested once, when it is read into the cache.
//
// Checksums detect accidents. Someone who rewrites them too is caught by Checker.

const checksumSize = 4

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksumOf(page []byte) uint32 { return crc32.Checksum(page, castagnoli) }

func headerChecksum(start int64, rest []byte) uint32 {
	return crc32.Update(checksumOf(binary.LittleEndian.AppendUint64(nil, uint64(start))), castagnoli, rest)
}

// withChecksums completes the header of the block that starts at a position.
func withChecksums(start int64, pages map[PageID]uint32, layout []byte) []byte {
	header := appendNumber(make([]byte, checksumSize), len(pages))
	for _, id := range slices.Sorted(maps.Keys(pages)) {
		header = binary.LittleEndian.AppendUint32(appendNumber(header, int(id)), pages[id])
	}
	header = append(header, layout...)
	binary.LittleEndian.PutUint32(header, headerChecksum(start, header[checksumSize:]))
	return header
}

func (in *input) checksum() uint32 {
	if data := in.bytes(checksumSize); data != nil {
		return binary.LittleEndian.Uint32(data)
	}
	return 0
}

type pageChecksum struct {
	page PageID
	sum  uint32
}

func (in *input) pageChecksums() []pageChecksum {
	sums := make([]pageChecksum, in.number(len(in.rest)/checksumSize))
	for i := range sums {
		sums[i].page = PageID(in.number(int(pageID(rowSection, directoryPage))))
		sums[i].sum = in.checksum()
	}
	return sums
}

// intact reports whether a page is the one that the block's header names.
func (b *Block) intact(id PageID, page []byte) bool {
	at, listed := slices.BinarySearchFunc(b.checksums, id, func(c pageChecksum, id PageID) int { return cmp.Compare(c.page, id) })
	return listed && b.checksums[at].sum == checksumOf(page)
}

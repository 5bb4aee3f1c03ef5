package store

import (
	"encoding/binary"
	"errors"

	"golang.org/x/mod/sumdb/tlog"
)

// Leaf ties one version of an entry to the tree. It outlives a purge, and holds
// nothing personal.
type Leaf struct {
	ID      ID
	Version int
	Hash    tlog.Hash
}

// Segment is a run of leaves that were sealed together.
type Segment struct {
	Start int64 // the position of the first leaf
	// Frontier has the roots of the complete subtrees before Start, largest
	// first. With it, every hash that ends in this segment can be computed
	// without reading another.
	Frontier   []tlog.Hash
	Leaves     []Leaf
	Checkpoint string // the signed note for the tree up to End
}

// End is the size of the tree with this segment.
func (s *Segment) End() int64 { return s.Start + int64(len(s.Leaves)) }

var errDamagedLeaves = errors.New("damaged list of hashes")

// AppendLeaves appends the stored form of leaves: id, version as a varint, hash.
func AppendLeaves(out []byte, leaves ...Leaf) []byte {
	for _, leaf := range leaves {
		out = append(binary.AppendUvarint(append(out, leaf.ID[:]...), uint64(leaf.Version)), leaf.Hash[:]...)
	}
	return out
}

// ParseLeaves reads what AppendLeaves wrote.
func ParseLeaves(data []byte) ([]Leaf, error) {
	leaves := make([]Leaf, 0, len(data)/49)
	for len(data) > 0 {
		var leaf Leaf
		data = data[copy(leaf.ID[:], data):]
		version, n := binary.Uvarint(data)
		if n <= 0 || len(data) < n+tlog.HashSize {
			return nil, errDamagedLeaves
		}
		leaf.Version, leaf.Hash = int(version), tlog.Hash(data[n:])
		leaves, data = append(leaves, leaf), data[n+tlog.HashSize:]
	}
	return leaves, nil
}

// AppendHashes appends hashes one after the other.
func AppendHashes(out []byte, hashes []tlog.Hash) []byte {
	for _, hash := range hashes {
		out = append(out, hash[:]...)
	}
	return out
}

// ParseHashes reads what AppendHashes wrote.
func ParseHashes(data []byte) ([]tlog.Hash, error) {
	if len(data)%tlog.HashSize != 0 {
		return nil, errDamagedLeaves
	}
	var hashes []tlog.Hash
	for ; len(data) > 0; data = data[tlog.HashSize:] {
		hashes = append(hashes, tlog.Hash(data))
	}
	return hashes, nil
}

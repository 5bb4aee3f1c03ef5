// Package digest hashes a list of strings. Ids are derived from the hash, so it must be
// the same on every instance and in every release.
package digest

import (
	"crypto/sha256"
	"strconv"
)

// Of hashes the parts, each prefixed with its length, so that different lists never give
// the same input to the hash.
func Of(parts ...string) [sha256.Size]byte {
	var buffer [512]byte
	joined := buffer[:0]
	for _, part := range parts {
		joined = append(append(strconv.AppendInt(joined, int64(len(part)), 10), ':'), part...)
	}
	return sha256.Sum256(joined)
}

// Package oldformat has what both stores need to know of stored formats 1 and 2.
//
// Those had no values. They kept a counter as a series of notes, NAME#1, NAME#2 and so
// on, and the announcer's lease as a note for every five seconds. A migration, a restore
// and a copy turn each counter into one value, and drop all those notes.
package oldformat

import (
	"slices"
	"strconv"
	"strings"
)

// Formats are the earlier stored formats, which the stores migrate.
var Formats = []string{"1", "2"}

// Is reports whether a stored format is one of them.
func Is(format string) bool { return slices.Contains(Formats, format) }

// NotePrefixes are how the names of the notes of counters and leases start.
var NotePrefixes = []string{"zgw-announced:", "zgw-announcer:", "zgw-autorisaties#"}

// NotePrefixEnd gives the first name after all that start with one of the NotePrefixes.
func NotePrefixEnd(prefix string) string {
	last := len(prefix) - 1
	return prefix[:last] + string(prefix[last]+1)
}

// IsObsolete reports whether a note belongs to a counter or a lease.
func IsObsolete(name string) bool {
	return slices.ContainsFunc(NotePrefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

// Counters has the text of the value that each counter becomes, by name.
type Counters map[string]string

// Add takes an obsolete note into account. Notes may come in any order: a counter only
// rises, so its highest count is its last.
func (c Counters) Add(name, value string) {
	end := strings.LastIndexByte(name, '#')
	count, err := strconv.ParseInt(value, 10, 64)
	if end < 0 || err != nil {
		return
	}
	highest, err := strconv.ParseInt(c[name[:end]], 10, 64)
	if err != nil || count > highest {
		c[name[:end]] = value
	}
}

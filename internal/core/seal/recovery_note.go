package seal

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// The trace id and the detail type that identify the entry that records a key recovery.
const (
	RecoveryTraceID = "spoor-key-recovery"
	RecoveryDetail  = "urn:spoor:detail:recovery-note" // holds the signed Recovery
)

// Recovery is the statement that a new key signs when it takes over a log whose private
// key was lost. It does not make the new key trusted: a verifier trusts only its own file
// of public keys.
type Recovery struct {
	// From is the last checkpoint before the recovery.
	From Checkpoint
	Time time.Time
	// Unconfirmed means that the public keys were lost too, so no signature from before
	// the recovery could be checked.
	Unconfirmed bool
	// removed are the positions whose versions were missing at the time of the recovery,
	// and are listed in a purge note whose signature could not be checked.
	removed spans
}

// The lines of a recovery note are the origin, recoveryMark, the size, the root,
// the time, one of the two states of the public keys, and the removed positions.
const (
	recoveryMark   = "key recovery"
	publicKeysKept = "public keys kept"
	publicKeysLost = "public keys lost"
	removedPrefix  = "removed:"
	spansPerNote   = 100_000 // limits the note's entry to a few megabytes
)

// signRecovery returns r as a signed note, or as several if r.removed has more than
// spansPerNote ranges.
func (k Keys) signRecovery(r Recovery) (notes []string, err error) {
	state := publicKeysKept
	if r.Unconfirmed {
		state = publicKeysLost
	}
	for rest := r.removed; len(rest) > 0 || len(notes) == 0; {
		part := rest[:min(len(rest), spansPerNote)]
		signed, err := k.sign(r.From.Tenant, recoveryMark, strconv.FormatInt(r.From.Size, 10), r.From.Root.String(),
			r.Time.UTC().Format(time.RFC3339), state, removedPrefix+part.String())
		if err != nil {
			return nil, err
		}
		notes, rest = append(notes, signed), rest[len(part):]
	}
	return notes, nil
}

func parseRecovery(s statement, tenant string) (r Recovery, err error) {
	if s.tenant != tenant || len(s.lines) != 6 || s.lines[0] != recoveryMark {
		return r, errors.New("it is not a recovery of this tenant")
	}
	var fromErr, timeErr error
	r.From, fromErr = parseCheckpoint(tenant, s.lines[1:3])
	r.Time, timeErr = time.Parse(time.RFC3339, s.lines[3])
	r.Unconfirmed = s.lines[4] != publicKeysKept
	r.removed, err = parseSpans(strings.TrimPrefix(s.lines[5], removedPrefix))
	return r, errors.Join(fromErr, timeErr, err)
}

// spans is a set of positions, stored as inclusive ranges in ascending order.
type spans []span

type span struct{ first, last int64 }

// add adds a position, which must be greater than all positions in the set.
func (s *spans) add(position int64) {
	if n := len(*s); n > 0 && (*s)[n-1].last == position-1 {
		(*s)[n-1].last = position
	} else {
		*s = append(*s, span{position, position})
	}
}

func (s spans) has(position int64) bool {
	i, _ := slices.BinarySearchFunc(s, position, func(run span, position int64) int { return cmp.Compare(run.last, position) })
	return i < len(s) && s[i].first <= position
}

// String gives the form " 0-41 77-77".
func (s spans) String() string {
	var text []byte
	for _, run := range s {
		text = fmt.Appendf(text, " %d-%d", run.first, run.last)
	}
	return string(text)
}

func parseSpans(text string) (s spans, err error) {
	for field := range strings.FieldsSeq(text) {
		var run span
		if _, err := fmt.Sscanf(field, "%d-%d", &run.first, &run.last); err != nil {
			return nil, fmt.Errorf("%q is not a run of positions", field)
		}
		s = append(s, run)
	}
	return s, nil
}

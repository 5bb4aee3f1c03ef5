package review

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"strconv"
	"strings"
	"time"

	"spoor/fhir"
	"spoor/internal/core/summary"
	"spoor/profiles"
	"spoor/store"
)

// key stands for a user or a subject: the first 8 bytes of the SHA-256 of their
// number as the CSV writes it. It is 0 for nobody. Names and numbers stay in the
// entries, and are read from there when a signal is shown.
type key uint64

func keyOf(text string) key {
	if text == "" {
		return 0
	}
	sum := sha256.Sum256([]byte(text))
	return key(binary.BigEndian.Uint64(sum[:]))
}

func actorKey(a profiles.Actor) key {
	if a.ID.Value == "" {
		return keyOf(a.Name)
	}
	return keyOf(summary.Number(a.ID))
}

func subjectText(s profiles.Subject) string { return cmp.Or(summary.Number(s.Identifier), s.Literal) }

// fact is what the rules need of one entry and one of its subjects. It takes factSize bytes.
type fact struct {
	user, subject key
	low           uint32 // the lower 32 bits of the entry's position in the tree
	organisation  uint32 // the lower half of its key, or of the system's if the entry names no organisation
	sender        uint16 // an index into ledger.senders
	minute        uint16 // of the day
	high          uint16 // the upper 16 bits of the position
	flags         flags
}

const factSize = 32

type flags uint8

const (
	firstOfEntry flags = 1 << iota // set on one fact of each entry, so that entries can be counted
	confidential
	failed // the request failed, so the user saw nothing
	refused
	emergency
	untimed // the entry has a date without a time
	mended
	// refusedWrite marks the entry that logs a sender's refused writes. The field subject then holds their number.
	refusedWrite
)

func (f *fact) is(oneOf flags) bool { return f.flags&oneOf != 0 }

func (f *fact) position() int64 { return int64(f.high)<<32 | int64(f.low) }

func factAt(position int64, set flags) fact {
	return fact{low: uint32(position), high: uint16(position >> 32), flags: set}
}

// userElseOrganisation is the user or, as in AORTA's entries, which name none, the organisation.
func (f *fact) userElseOrganisation() key { return cmp.Or(f.user, key(f.organisation)) }

// saw reports whether the fact tells that a subject's data was handled.
func (f *fact) saw() bool { return f.subject != 0 && !f.is(failed|refusedWrite) }

// A date before earliest comes from a clock that was never set.
var earliest = fhir.InstantOf(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC))

// appendFacts derives an entry's facts, at least one, and their day. An entry whose
// time cannot be true counts on the day that it arrived.
func appendFacts(facts []fact, position int64, event *fhir.Node, parties profiles.Parties, actors *profiles.Actors, times *store.Times, zone *time.Location) (store.Day, []fact) {
	f, when := factAt(position, firstOfEntry), times.Moment()
	set := func(flag flags, holds bool) {
		if holds {
			f.flags |= flag
		}
	}
	start, outcome := event.Get("period").Value("start"), event.Value("outcome")
	set(untimed, start != "" && !strings.Contains(start, "T"))
	if when < earliest || when.Time().After(times[store.Stored].Time().Add(24*time.Hour)) {
		when, f.flags = times[store.Stored], f.flags|untimed
	}
	hour, minute, _ := when.Time().In(zone).Clock()
	f.minute = uint16(hour*60 + minute)
	set(confidential, profiles.Confidential(event))
	set(mended, profiles.IsMended(event))
	day, subjects := store.DayOf(when, zone), parties.Subjects()
	if actors.BySubject && len(subjects) <= 1 && !isStaff(actors.User, parties) { // people may look at their own data
		return day, append(facts, f)
	}
	set(failed, outcome != "" && outcome != string(profiles.Success))
	set(refused, profiles.Refused(event))
	set(emergency, profiles.Emergency(event))
	f.user, f.organisation = actorKey(actors.User), uint32(actorKey(cmp.Or(actors.Organisation, actors.System)))
	if len(subjects) == 0 {
		return day, append(facts, f)
	}
	for _, subject := range subjects {
		f.subject = keyOf(subjectText(subject))
		facts = append(facts, f)
		f.flags &^= firstOfEntry
	}
	return day, facts
}

// isStaff reports whether a user is named as a professional. Some senders flag
// both the patient and the professional as the one who asked.
func isStaff(user profiles.Actor, parties profiles.Parties) bool {
	for i := range parties {
		if p := &parties[i]; strings.HasPrefix(p.Type, "Practitioner") && user.ID.Value != "" && (p.Has(user.ID) || p.Literal == user.ID.Value) {
			return true
		}
	}
	return user.ID.System == profiles.UZI
}

func refusedWrites(position int64, trace *fhir.Node) fact {
	count, _ := strconv.ParseUint(profiles.Detail(trace, profiles.CountDetail), 10, 32)
	f := factAt(position, refusedWrite|untimed)
	f.subject = key(max(count, 1))
	return f
}

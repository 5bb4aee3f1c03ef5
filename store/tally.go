package store

import (
	"context"
	"slices"
	"time"

	"spoor/fhir"
)

// Tallying is a Log that counts hits by group, if possible without reading them.
// Grouping.Of defines the groups.
type Tallying interface {
	// Tally tells how many of the hits of a query are in each group that has any.
	Tally(ctx context.Context, query Query, by Grouping) (map[Group]int, error)
}

// Grouping divides entries by their terms in a field, by day, or by both.
type Grouping struct {
	Field TermField      // NoField for none
	Days  *time.Location // the zone of the days; nil for none
}

// Group is what the entries that are counted together share. An entry is in the
// group of each of its terms in the field, or of the zero Term if it has none.
type Group struct {
	Term Term
	Day  Day
}

// Day is a calendar date, as the number of days since 1 January 1970.
type Day int32

const secondsPerDay = 24 * 3600

// DayOf gives the date of a moment in a zone.
func DayOf(moment fhir.Instant, zone *time.Location) Day {
	local := moment.Time().In(zone)
	_, offset := local.Zone()
	seconds := local.Unix() + int64(offset)
	if seconds < 0 {
		seconds -= secondsPerDay - 1
	}
	return Day(seconds / secondsPerDay)
}

// Date gives the day as its midnight in UTC.
func (d Day) Date() time.Time { return time.Unix(int64(d)*secondsPerDay, 0).UTC() }

// Moment is when an entry took place: its start or, without one, when it was recorded.
func (t *Times) Moment() fhir.Instant {
	if t[Start] == fhir.Dawn {
		return t[Recorded]
	}
	return t[Start]
}

// Of gives the groups that an entry is in. Its day is that of its Moment.
func (g Grouping) Of(times *Times, terms []Term) (groups []Group) {
	var day Day
	if g.Days != nil {
		day = DayOf(times.Moment(), g.Days)
	}
	for _, term := range terms {
		if group := (Group{term, day}); term.Field == g.Field && !slices.Contains(groups, group) {
			groups = append(groups, group)
		}
	}
	if groups == nil {
		return []Group{{Day: day}}
	}
	return groups
}

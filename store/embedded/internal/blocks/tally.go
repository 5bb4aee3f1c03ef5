package blocks

import (
	"context"
	"time"

	"github.com/bits-and-blooms/bitset"

	"spoor/fhir"
	"spoor/store"
)

// Tally counts the hits by group.
func (s *Search) Tally(ctx context.Context, by store.Grouping) (map[store.Group]int, error) {
	counts, days := map[store.Group]int{}, make([]store.Day, MaxSpan) // by ordinal
	calendar := calendar{zone: by.Days}
	err := s.eachSet(ctx, func(run runReader, hits *bitset.BitSet) {
		if by.Days != nil {
			findDays(run, hits, &calendar, days)
		}
		ungrouped := borrowCopy(hits)
		defer release(ungrouped)
		perDay := map[store.Day]int{}
		addTo := func(term store.Term) {
			for day, count := range perDay {
				counts[store.Group{Term: term, Day: day}] += count
			}
			clear(perDay)
		}
		run.eachTerm(by.Field, func(d *dictionary, term int, holders []uint16) {
			for _, ordinal := range holders {
				if hits.Test(uint(ordinal)) {
					perDay[days[ordinal]]++
					ungrouped.Clear(uint(ordinal))
				}
			}
			if len(perDay) > 0 {
				addTo(d.term(term))
			}
		})
		for ordinal := range ungrouped.EachSet() {
			perDay[days[ordinal]]++
		}
		addTo(store.Term{})
	})
	return counts, err
}

// findDays gives each hit the day of its store.Times.Moment.
func findDays(run runReader, hits *bitset.BitSet, c *calendar, days []store.Day) {
	startless := borrow(hits.Len())
	defer release(startless)
	run.eachTime(hits, store.Start, func(ordinal uint, start fhir.Instant) {
		if start == fhir.Dawn {
			startless.Set(ordinal)
		} else {
			days[ordinal] = c.dayOf(start)
		}
	})
	run.eachTime(startless, store.Recorded, func(ordinal uint, recorded fhir.Instant) { days[ordinal] = c.dayOf(recorded) })
}

// calendar turns times into days. It remembers the period in which the zone's last offset
// holds, because looking the offset up for each entry would take most of a tally's time.
type calendar struct {
	zone       *time.Location
	from, upTo fhir.Instant
	offset     fhir.Instant
}

func (c *calendar) dayOf(moment fhir.Instant) store.Day {
	if moment < c.from || moment >= c.upTo {
		local := moment.Time().In(c.zone)
		_, seconds := local.Zone()
		c.from, c.upTo, c.offset = fhir.Dawn, fhir.Doom, fhir.Instant(seconds)*1e6
		from, upTo := local.ZoneBounds()
		if !from.IsZero() {
			c.from = fhir.InstantOf(from)
		}
		if !upTo.IsZero() {
			c.upTo = fhir.InstantOf(upTo)
		}
	}
	return store.DayOf(moment+c.offset, time.UTC)
}

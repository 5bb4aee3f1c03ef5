package retention_test

import (
	"context"
	"iter"
	"strings"
	"testing"
	"time"

	"spoor/fhir"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
	"spoor/store"
	"spoor/store/storetest"
)

func (s *site) counted(histories iter.Seq2[store.History, error]) iter.Seq2[store.History, error] {
	return func(yield func(store.History, error) bool) {
		for history, err := range histories {
			s.revisedRead++
			if !yield(history, err) {
				return
			}
		}
	}
}

func (s *site) Revised(ctx context.Context, unreadable func(error)) iter.Seq2[store.History, error] {
	return s.counted(s.FullLog.Revised(ctx, unreadable))
}

func (s *site) RevisedAmong(ctx context.Context, ids []store.ID, unreadable func(error)) iter.Seq2[store.History, error] {
	return s.counted(s.FullLog.RevisedAmong(ctx, ids, unreadable))
}

// of2020 is a version that was recorded and stored on the first day of 2020, with a period of its own unless that is "".
func of2020(period string) storetest.Spec {
	spec := storetest.Spec{Recorded: "2020-01-01T12:00:00Z", Stored: "2020-01-01T12:00:00Z"}
	if period != "" {
		spec.Members = []fhir.Node{
			fhir.Group("meta", fhir.Text("lastUpdated", spec.Stored), fhir.Texts("profile", string(profiles.VNG))),
			fhir.List("entity", fhir.Group("", fhir.List("detail", profiles.DetailOf(profiles.RetentionDetail, period)))),
		}
	}
	return spec
}

func (s *site) revise(id store.ID, version int, next storetest.Spec) {
	next.ID, next.Version = id, version
	OK(s, s.Revise(s.Context(), next.Entry(s)))
}

// corrected adds entries that each get a second version.
func (s *site) corrected(count int, second storetest.Spec) (ids []store.ID) {
	for range count {
		id := storetest.Add(s.T, s, of2020(""))[0]
		s.revise(id, 2, second)
		ids = append(ids, id)
	}
	return ids
}

// purgeIn purges on the second day of a year, and tells how many entries had expired and how many corrected ones it read.
func (s *site) purgeIn(year int, apply bool) []int {
	s.revisedRead = 0
	report := Must(s.purge(time.Date(year, 1, 2, 0, 0, 0, 0, time.UTC), apply))(s)
	return []int{report.Expired[store.FromVNG], s.revisedRead}
}

func (s *site) lists() (names []string) {
	for _, value := range storetest.All(s, s.AllValues(s.Context(), "retention/")) {
		if parts := strings.Split(value.Name, "/"); len(parts) > 2 {
			names = append(names, parts[1]+" "+parts[2])
		}
	}
	return names
}

func TestAPurgeReadsOnlyTheCorrectedEntriesThatMayHaveExpired(t *testing.T) {
	onBothSites(t, func(t *testing.T, s *site) {
		s.config.Tenants[0].Retention = "P50Y"
		long := s.corrected(7, of2020("P10Y"))
		s.corrected(1, of2020("P9999Y"))
		s.corrected(3, of2020(""))
		deletion := of2020("P3Y")
		deletion.Deleted = true
		s.corrected(2, deletion)
		Equal(t, "a report lists nothing", [][]int{s.purgeIn(2021, false), s.purgeIn(2021, false)}, [][]int{{0, 13}, {0, 13}})
		Equal(t, "the first purge", s.purgeIn(2021, true), []int{0, 13})
		Equal(t, "lists", s.lists(), []string{"ends 2023-01-01", "ends 2030-01-01", "ends 9999-12-31", "starts 2020-01-01"})
		Equal(t, "the second", s.purgeIn(2021, true), []int{0, 0})

		redated := of2020("P2Y")
		redated.Recorded = "2021-06-01T12:00:00Z"
		redated.Members[0].Set(fhir.Text("lastUpdated", redated.Recorded))
		s.revise(long[0], 3, redated)
		Equal(t, "a version that is not sealed yet, whose period counts from the first", s.purgeIn(2022, false), []int{1, 1})
		Equal(t, "once it is sealed", s.purgeIn(2021, true), []int{0, 1})
		Equal(t, "with the deleted ones", s.purgeIn(2023, true), []int{3, 3})
		Equal(t, "after they have gone", s.purgeIn(2023, true), []int{0, 0})

		s.config.Tenants[0].Retention = "P4Y"
		Equal(t, "a shorter retention counts at once", s.purgeIn(2024, true), []int{3, 3})
		Equal(t, "the rest", s.purgeIn(2030, true), []int{6, 6})
		Equal(t, "and then", s.purgeIn(2030, true), []int{0, 0})
		Equal(t, "lists left", s.lists(), []string{"ends 9999-12-31"})
	})
}

func TestAPurgeListsAgainWhenItsListsDoNotFitTheLog(t *testing.T) {
	elsewhere := func(t *testing.T, entries int) string {
		other := embeddedSite(t, "")
		storetest.Add(t, other, make([]storetest.Spec, entries)...)
		other.purgeIn(2021, true)
		return Must(other.Head(t.Context()))(t).Checkpoint
	}
	for name, c := range map[string]struct {
		prefix string
		text   func(*testing.T) string
	}{
		"a damaged list":                     {"retention/ends/2022", func(*testing.T) string { return "no id" }},
		"a damaged checkpoint":               {"retention/checkpoint", func(*testing.T) string { return "none" }},
		"a checkpoint of another history":    {"retention/checkpoint", func(t *testing.T) string { return elsewhere(t, 3) }},
		"a checkpoint beyond the tree's end": {"retention/checkpoint", func(t *testing.T) string { return elsewhere(t, 20) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := embeddedSite(t, "P50Y")
			s.corrected(2, of2020("P2Y"))
			s.corrected(3, of2020("P10Y"))
			s.purgeIn(2021, true)
			value := storetest.All(t, s.AllValues(t.Context(), c.prefix))[0]
			value.Text = c.text(t)
			Must(s.PutValue(t.Context(), value))(t)
			Equal(t, "the next purge", s.purgeIn(2022, true), []int{2, 5})
			Equal(t, "the one after", s.purgeIn(2022, true), []int{0, 0})
			Equal(t, "lists", s.lists(), []string{"ends 2030-01-01"})
		})
	}
}

func TestEveryPurgeReportsACorrectedEntryThatIsDamaged(t *testing.T) {
	onBothSites(t, func(t *testing.T, s *site) {
		s.config.Tenants[0].Retention = "P50Y"
		id := s.corrected(1, of2020("P10Y"))[0]
		s.purgeIn(2021, true)
		damaged := storetest.Spec{ID: id, Version: 3}.Entry(t)
		damaged.Body = `{}`
		damaged.Hash = damaged.Leaf().Hash
		OK(t, s.Revise(t.Context(), damaged))
		for range 2 {
			report, err := s.purge(time.Now(), true)
			Equal(t, "damaged, and an error", []any{report.Damaged, err != nil}, []any{1, true})
		}
	})
}

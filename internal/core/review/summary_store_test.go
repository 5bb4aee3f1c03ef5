package review

import (
	"slices"
	"testing"
	"time"

	"spoor/internal/core/seal/sealtest"
	. "spoor/internal/test/testenv"
	"spoor/store"
)

// summarize has an instance catch up and store the summaries of all days, however small. It gives that of the 3rd.
func (s *site) summarize(f *tenantReview) blob {
	f.ledger.largeDay = 1
	s.days(f)
	s.save(f)
	OK(s, f.tidy(s.Context()))
	Equal(s, "days left to summarize", len(f.ledger.toSummarize()), 0)
	return f.ledger.days[dayZero].Summaries[withoutConfidential]
}

func (s *site) has(b blob) bool {
	return slices.ContainsFunc(s.values(""), func(value store.Value) bool { return value.Name == b.piece(0) })
}

// usersOnThe3rd gives the number of users in that day's summary, as a new instance has it.
func (s *site) usersOnThe3rd() (users int) {
	f := s.instance()
	s.days(f)
	OK(s, f.read(s.Context(), 0, func(r *reader) { users = len(r.summaryOf(dayZero, withConfidential).Users) }))
	return users
}

func TestAStartTakesTheHistoryFromStoredSummaries(t *testing.T) {
	onBothSites(t, func(t *testing.T, s *site) {
		s.summarize(s.saved())
		OK(t, s.instance().read(t.Context(), 0, func(r *reader) {
			Equal(t, "signals of the 5th", len(r.raisedOn(dayZero+2, withConfidential)), 1)
			Equal(t, "the facts of the 3rd were read", r.cache.get(cacheKey{ledger: r.ledger, date: dayZero, kind: factsKind}, 0) != nil, false)
			Equal(t, "the stored summary", r.summaryOf(dayZero, withConfidential), summarize(r.factsOf(dayZero), withConfidential, r.settings.Burst))
		}))
	})
}

func TestALateEntryReplacesTheStoredSummary(t *testing.T) {
	onBothSites(t, func(t *testing.T, s *site) {
		f := s.saved()
		s.summarize(f)
		s.emergencyOn(3, "900012346")
		Equal(t, "users before it is stored again", s.usersOnThe3rd(), 2)
		s.summarize(f)
		Equal(t, "users afterwards", s.usersOnThe3rd(), 2)
	})
}

func TestASummaryIsNotUsedWithAnotherBurstSetting(t *testing.T) {
	onBothSites(t, func(t *testing.T, s *site) {
		stays := s.saved()
		before := s.summarize(stays)
		changed := *s.config
		changed.Review.Burst, s.config = 5*time.Minute, &changed
		after := s.summarize(s.instance())
		Equal(t, "it is made again at a start", after != before, true)
		Equal(t, "a running instance leaves that one", s.summarize(stays), after)
		OK(t, stays.ledger.blobs.delete(t.Context(), after))
		stays.cache.forget(stays.ledger, dayZero)
		OK(t, stays.read(t.Context(), 0, func(r *reader) { r.summaryOf(dayZero, withConfidential) }))
	})
}

func TestARemovedSummaryHidesNoSignal(t *testing.T) {
	onBothSites(t, func(t *testing.T, s *site) {
		f := s.saved()
		OK(t, f.ledger.blobs.delete(t.Context(), s.summarize(f)))
		Equal(t, "signals", s.days(s.instance()), []int{3, 5})
	})
}

func TestAPurgeErasesTheSummariesOfItsDaysOnly(t *testing.T) {
	onBothSites(t, func(t *testing.T, s *site) {
		f := s.saved()
		first := s.summarize(f)
		s.emergencyOn(3, "900012346")
		second, kept := s.summarize(f), f.ledger.days[dayZero+2].Summaries[withoutConfidential]
		f.ledger.markToErase("")
		s.save(f)
		Equal(t, "summaries after erasing all that is not in use", []bool{s.has(first), s.has(second), s.has(kept)}, []bool{false, true, true})

		Must(f.log.Purge(t.Context(), sealtest.Tenant, time.Date(2026, 3, 4, 0, 0, 0, 0, time.UTC), true))(t)
		Equal(t, "summaries after the purge", []bool{s.has(second), s.has(kept)}, []bool{false, true})
		Equal(t, "signals", s.days(s.instance()), []int{5})
	})
}

func TestOnlyLargeDaysThatHaveEndedAndAreSavedGetASummary(t *testing.T) {
	t.Parallel()
	today := int(store.Day(time.Now().Unix()/(24*3600)) - dayZero)
	l := ledgerOf(sees(1, 3, 0, 9, 1), sees(1, 2, 1, 9, 1), sees(1, 3, 2, 9, 1), sees(1, 3, 3, 9, 1), sees(1, 3, today+1, 9, 1))
	l.largeDay = 3
	for date, d := range l.days {
		if date != dayZero+2 {
			d.Parts[0].held = nil
		}
	}
	Equal(t, "days", l.toSummarize(), []store.Day{dayZero + 3, dayZero})
}

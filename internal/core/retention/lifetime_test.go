package retention_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/google/uuid"

	"spoor/internal/core/retention"
	. "spoor/internal/test/testenv"
	"spoor/store"
)

// receive stores an AuditEvent with these dates, as if it had arrived at a moment.
func (s *site) receive(at, recorded, period string) {
	if period != "" {
		period = `"period":{` + period + `},`
	}
	event := JSON(s, fmt.Sprintf(`{"resourceType":"AuditEvent","meta":{"lastUpdated":%q},"type":{"code":"rest"},%s"recorded":%q}`, at, period, recorded))
	entry := Must(store.NewEntry(store.Record{ID: uuid.New(), Version: 1, Source: store.FromFHIR}, event, nil, s.config.Zone()))(s)
	Must(s.Append(s.Context(), []store.Entry{entry}))(s)
}

func (s *site) dryRun(at time.Time) retention.Report {
	return Must(s.purge(at, false))(s)
}

func TestAWrongDateCannotShortenOrEndlesslyExtendRetention(t *testing.T) {
	const (
		receipt   = "2025-06-01T12:00:00Z"
		thatDay   = "2025-06-01T09:00:00Z"
		unset     = "1970-01-01T00:00:00Z"
		longAgo   = "2015-03-01T00:00:00Z"
		thatDays  = `"start":"` + thatDay + `","end":"` + thatDay + `"`
		endOfTime = "9999-12-31T23:59:59Z"
	)
	for name, c := range map[string]struct{ received, recorded, period, countsFrom string }{
		"recorded in the year 1":             {receipt, "0001-01-01T00:00:00Z", thatDays, thatDay},
		"recorded in 1970":                   {receipt, unset, thatDays, thatDay},
		"recorded in 2015":                   {receipt, longAgo, thatDays, thatDay},
		"recorded in 9999":                   {receipt, endOfTime, thatDays, receipt},
		"recorded by a clock an hour ahead":  {receipt, "2025-06-01T13:00:00Z", "", receipt},
		"a period in 1970":                   {receipt, thatDay, `"start":"1970","end":"1970"`, thatDay},
		"a period that ends in 9999":         {receipt, longAgo, `"start":"2015","end":"9999"`, receipt},
		"a period without an end":            {receipt, longAgo, `"start":"2020-01-01T00:00:00Z"`, "2020-01-01T00:00:00Z"},
		"a period without a start":           {receipt, longAgo, `"end":"` + thatDay + `"`, thatDay},
		"a period that ends on a local day":  {receipt, longAgo, `"end":"2020-01-31"`, "2020-01-31T23:00:00Z"},
		"every date in 1970":                 {receipt, unset, `"start":"1970"`, receipt},
		"the last second of 1999":            {receipt, "1999-12-31T23:59:59Z", "", receipt},
		"an old entry that is imported":      {receipt, longAgo, `"start":"2015-02-28"`, longAgo},
		"a server whose own clock was unset": {unset, thatDay, "", thatDay},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := embeddedSite(t, "P10Y")
			s.receive(c.received, c.recorded, c.period)
			end := Must(time.Parse(time.RFC3339, c.countsFrom))(t).AddDate(10, 0, 0)
			Equal(t, "expired just before the end, and at it", []int{len(s.dryRun(end.Add(-time.Second)).Expired), len(s.dryRun(end).Expired)}, []int{0, 1})
		})
	}
}

func TestAnEntryStaysIfNoClockWasSet(t *testing.T) {
	t.Parallel()
	s := embeddedSite(t, "P10Y")
	s.receive("1970-01-01T00:05:00Z", "1970-01-01T00:00:00Z", "")
	Equal(t, "expired", len(s.dryRun(time.Now()).Expired), 0)
}

func TestADryRunCountsTheExpiredEntriesThatAreNew(t *testing.T) {
	t.Parallel()
	s := embeddedSite(t, "P1Y")
	for _, received := range []string{"2025-04-01T00:00:00Z", "2025-05-01T00:00:00Z", "2025-05-03T00:00:00Z"} {
		s.receive(received, "2015-01-01T00:00:00Z", "")
	}
	s.receive("2025-05-30T00:00:00Z", "2025-05-30T00:00:00Z", "")
	Equal(t, "report", s.dryRun(time.Date(2025, 6, 1, 0, 0, 0, 0, time.UTC)), retention.Report{Entries: 4, Expired: map[store.Source]int{store.FromFHIR: 3}, Recent: 1})
}

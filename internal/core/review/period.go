package review

import (
	"math"
	"time"

	"spoor/fhir"
	"spoor/store"
)

// Period is a run of days, both ends included.
type Period struct{ Since, Until store.Day }

// Always has every day.
var Always = Period{math.MinInt32, math.MaxInt32}

func (p Period) has(date store.Day) bool { return date >= p.Since && date <= p.Until }

// DateOf writes a day as 2024-06-11.
func DateOf(date store.Day) string { return date.Date().Format(time.DateOnly) }

// ParsePeriod reads two dates. A year or a month counts whole, and "" leaves that end open.
func ParsePeriod(since, until string) (Period, error) {
	var faults fhir.Faults
	read := func(name, text string) fhir.Date {
		date, ok := fhir.ParseDate(text, time.UTC)
		if !ok || len(text) > len(time.DateOnly) {
			faults.Add(name, fhir.IssueValue, "must be a date such as 2024-06-11")
		}
		return date
	}
	period := Always
	if since != "" {
		period.Since = store.DayOf(read("since", since).Lo, time.UTC)
	}
	if until != "" {
		period.Until = store.DayOf(read("until", until).Hi-1, time.UTC)
	}
	if faults == nil && period.Until < period.Since {
		faults.Add("until", fhir.IssueValue, "must not be before since")
	}
	if faults != nil {
		return period, faults
	}
	return period, nil
}

func todayIn(zone *time.Location) store.Day { return store.DayOf(fhir.InstantOf(time.Now()), zone) }

package profiles

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Duration is an ISO 8601 duration such as P10Y, the form of a retention period.
type Duration struct {
	years, months, days int
	clock               time.Duration
}

var durationForm = regexp.MustCompile(`^P(?:(\d{1,4})Y)?(?:(\d{1,5})M)?(?:(\d{1,6})W)?(?:(\d{1,7})D)?(?:T(?:(\d{1,6})H)?(?:(\d{1,7})M)?(?:(\d{1,9}(?:[.,]\d{1,9})?)S)?)?$`)

// ParseDuration reads a duration in whole units; only seconds may have a fraction.
func ParseDuration(text string) (Duration, bool) {
	parts := durationForm.FindStringSubmatch(text)
	if parts == nil || text == "P" || strings.HasSuffix(text, "T") {
		return Duration{}, false
	}
	var n [8]float64
	for i := 1; i < len(parts); i++ {
		n[i], _ = strconv.ParseFloat(strings.Replace(parts[i], ",", ".", 1), 64) // 0 for an absent part
	}
	return Duration{
		years: int(n[1]), months: int(n[2]), days: int(n[3]*7 + n[4]),
		clock: time.Duration((n[5]*3600 + n[6]*60 + n[7]) * float64(time.Second)),
	}, true
}

// After returns the time at which the duration ends if it starts at t.
func (d Duration) After(t time.Time) time.Time {
	return t.AddDate(d.years, d.months, d.days).Add(d.clock)
}

package fhir

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

// isoTime matches ISO 8601 with or without its separators, which includes the times of HL7 v2
// and SQL. Its groups are the six numbers, the fraction, the offset, and Java's name of a zone.
var isoTime = regexp.MustCompile(`^(\d{4})[-/]?(\d\d)[-/]?(\d\d)[Tt ]?(\d\d):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)? ?` +
	`((?i:Z|UTC|GMT)|(?i:UTC|GMT)?[+-]\d\d(?::?\d\d)?)?(?: UTC| [A-Z]{3,4})?(?:\[([\w/+:-]+)\])?$`)

// ReadTime reads a time of day with its date, in any spelling that leaves no doubt about the
// order of day and month: ISO 8601 in all its forms, the dates of HTTP, and the seconds,
// milliseconds, microseconds or nanoseconds since 1970 of a moment from 2001 to 2033.
//
// A text that names no zone is read in the given one; zoned is then false.
func ReadTime(text string, zone *time.Location) (t time.Time, zoned, ok bool) {
	text = strings.TrimSpace(text)
	if t, ok := sinceEpoch(text); ok {
		return t, true, true
	}
	for _, layout := range []string{"Mon, 2 Jan 2006 15:04:05 GMT", "Mon, 2 Jan 2006 15:04:05 -0700"} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, true, ValidInstant(t.Format(time.RFC3339))
		}
	}
	part := isoTime.FindStringSubmatch(text)
	if part == nil {
		return t, false, false
	}
	offset, named := strings.TrimLeft(strings.ToUpper(part[8]), "UTCGM"), part[9]
	var err error
	switch {
	case part[8] != "":
		zone = fixedZone(offset)
	case named != "":
		zone, err = time.LoadLocation(named)
	case text[len(text)-1] > '9': // an abbreviation, which several zones may share
		return t, false, false
	}
	if err != nil {
		return t, false, false
	}
	digits := strings.Join(part[1:6], "") + (part[6] + "00")[:2] + "." + (part[7] + "000000000")[:9]
	t, err = time.ParseInLocation("20060102150405.000000000", digits, zone)
	return t, part[8] != "" || named != "", err == nil && ValidInstant(t.Format(time.RFC3339))
}

// fixedZone reads an offset such as "+01", "+0100" or "-03:30". Any other is UTC.
func fixedZone(offset string) *time.Location {
	if len(offset) < len("+01") {
		return time.UTC
	}
	hours, _ := strconv.Atoi(offset[1:3])
	minutes, _ := strconv.Atoi(strings.TrimPrefix(offset[3:], ":"))
	seconds := hours*3600 + minutes*60
	if offset[0] == '-' {
		seconds = -seconds
	}
	return time.FixedZone("", seconds)
}

// sinceEpoch tells the unit from the number of digits. It takes no moment from 2033 on: in
// seconds that starts with 20, as a date such as 2026030210 does.
func sinceEpoch(text string) (time.Time, bool) {
	whole, fraction, _ := strings.Cut(text, ".")
	digits := whole + fraction
	if len(whole) < 10 || len(whole) > 19 || (len(whole)-10)%3 != 0 || text[0] != '1' || digitPrefix(digits) < len(digits) {
		return time.Time{}, false
	}
	nanos, err := strconv.ParseInt((digits + "000000000")[:19], 10, 64)
	return time.Unix(0, nanos).UTC(), err == nil
}

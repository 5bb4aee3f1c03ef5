package fhir

import "time"

// Instant is a moment, in microseconds since 1970. That covers FHIR's years 1
// to 9999; finer digits are kept in the entry but play no part in a search.
type Instant int64

// The open ends of a Range.
const (
	Dawn Instant = -1 << 60
	Doom Instant = 1 << 60
)

// InstantOf converts a time.
func InstantOf(t time.Time) Instant { return Instant(t.UnixMicro()) }

// Time converts the instant to a time in UTC.
func (i Instant) Time() time.Time { return time.UnixMicro(int64(i)).UTC() }

// String gives a FHIR instant in UTC, to the millisecond.
func (i Instant) String() string {
	var room [40]byte
	t := i.Time()
	text, ms := t.AppendFormat(room[:0], time.RFC3339), t.Nanosecond()/1e6 // several times as quick as any other layout
	return string(append(text[:len(text)-len("Z")], '.', byte('0'+ms/100), byte('0'+ms/10%10), byte('0'+ms%10), 'Z'))
}

// Range is the time from Lo up to, but not including, Hi.
type Range struct {
	Lo, Hi Instant
}

// Precision is the last part that a date has.
type Precision uint8

// The precisions, from coarse to fine.
const (
	Year Precision = iota
	Month
	Day
	Minute
	Second // with or without a fraction
)

// Date is a date or time with the range that its precision implies: 2023-03
// is all of March.
type Date struct {
	Range
	Precision Precision
	Zoned     bool // whether the text named its own zone
}

// ParseDate reads any form that R4 allows in a value or a search, from 2023 to
// 2023-03-14T09:26:53.120+01:00. A text without a zone is in the given one.
func ParseDate(text string, zone *time.Location) (Date, bool) {
	s := dateScanner{rest: text, ok: true}
	year, month, day := s.number(4, 1, 9999), 1, 1
	span := func(precision Precision, years, months, days int) (Date, bool) {
		lo := time.Date(year, time.Month(month), day, 0, 0, 0, 0, zone)
		hi := time.Date(year+years, time.Month(month+months), day+days, 0, 0, 0, 0, zone)
		return Date{Range: Range{InstantOf(lo), InstantOf(hi)}, Precision: precision}, s.ok && s.rest == ""
	}
	if !s.skip('-') {
		return span(Year, 1, 0, 0)
	}
	month = s.number(2, 1, 12)
	if !s.skip('-') {
		return span(Month, 0, 1, 0)
	}
	if day = s.number(2, 1, 31); day > 28 && day > time.Date(year, time.Month(month+1), 0, 0, 0, 0, 0, time.UTC).Day() {
		s.ok = false
	}
	if !s.skip('T') {
		return span(Day, 0, 0, 1)
	}

	hour, minute := s.clock(23)
	date, second, micros, width := Date{Precision: Minute}, 0, Instant(0), Instant(60e6)
	if s.skip(':') {
		date.Precision, second, width = Second, s.number(2, 0, 60), 1e6
		if s.skip('.') {
			micros, width = s.fraction()
		}
	}
	offset := 0
	if date.Zoned = s.rest != ""; date.Zoned {
		zone, offset = time.UTC, s.offset()
	}
	date.Lo = InstantOf(time.Date(year, time.Month(month), day, hour, minute-offset, second, 0, zone)) + micros
	date.Hi = date.Lo + width
	return date, s.ok && s.rest == ""
}

type dateScanner struct {
	rest string
	ok   bool
}

func (s *dateScanner) skip(c byte) bool {
	if s.rest == "" || s.rest[0] != c {
		return false
	}
	s.rest = s.rest[1:]
	return true
}

func (s *dateScanner) number(digits, lowest, highest int) int {
	value := 0
	for i := range digits {
		if i == len(s.rest) || s.rest[i]-'0' > 9 {
			s.ok = false
			return lowest
		}
		value = value*10 + int(s.rest[i]-'0')
	}
	s.rest = s.rest[digits:]
	s.ok = s.ok && value >= lowest && value <= highest
	return value
}

func (s *dateScanner) clock(lastHour int) (hour, minute int) {
	hour = s.number(2, 0, lastHour)
	s.ok = s.skip(':') && s.ok
	return hour, s.number(2, 0, 59)
}

func (s *dateScanner) fraction() (micros, width Instant) {
	digits := digitPrefix(s.rest)
	s.ok = s.ok && digits > 0
	width = 1e6
	for _, c := range []byte(s.rest[:min(digits, 6)]) {
		width /= 10
		micros += Instant(c-'0') * width
	}
	s.rest = s.rest[digits:]
	return micros, width
}

// offset reads a zone, as minutes east of UTC.
func (s *dateScanner) offset() int {
	sign := 1
	switch {
	case s.skip('Z'):
		return 0
	case s.skip('-'):
		sign = -1
	case !s.skip('+'):
		s.ok = false
	}
	hour, minute := s.clock(14)
	s.ok = s.ok && hour*60+minute <= 14*60
	return sign * (hour*60 + minute)
}

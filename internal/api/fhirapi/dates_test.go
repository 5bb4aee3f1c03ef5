package fhirapi_test

import (
	"slices"
	"strings"
	"testing"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

const fixturePeriod = `{"start":"2023-03-14T09:26:53.120+01:00","end":"2023-03-14T09:26:53.480+01:00"}`

func at(t *testing.T, moment string) string {
	return Event(t, fixturePeriod, `{"start":"`+moment+`","end":"`+moment+`"}`, "2023-03-14T09:26:53.502+01:00", moment)
}

// named stores entries, and returns a function that tells which of them a search finds.
func named(s *Server, c Client, events map[string]string) func(query string) string {
	names := map[string]string{}
	for name, event := range events {
		names[s.Writer().Create(Events, event)] = name
	}
	return func(query string) string {
		var found []string
		for _, id := range c.Find(query) {
			found = append(found, names[id])
		}
		if !strings.Contains(query, "_sort") {
			slices.Sort(found)
		}
		return strings.Join(found, " ")
	}
}

func TestEachPrefixAgainstTheEdgesOfADay(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		find := named(s, s.Patient(Ann), map[string]string{
			"before": at(t, "2023-03-13T23:59:59.999+01:00"), "first": at(t, "2023-03-13T23:00:00Z"),
			"last": at(t, "2023-03-14T23:59:59.999+01:00"), "next": at(t, "2023-03-15T00:00:00+01:00"),
		})
		for prefix, want := range map[string]string{
			"": "first last", "eq": "first last", "ne": "before next", "gt": "next", "sa": "next", "lt": "before", "eb": "before",
			"ge": "first last next", "le": "before first last", "ap": "before first last next",
		} {
			for _, parameter := range []string{"period", "period.start", "period.end", "date"} {
				Equal(t, parameter+"="+prefix, find(parameter+"="+prefix+"2023-03-14"), want)
			}
		}
		Equal(t, "approximately long ago", find("date=ap2010"), "")
		Equal(t, "oldest first", find("_sort=period.start&_count=3"), "before first last next")
		Equal(t, "newest first", find("_sort=-date&_count=1"), "next last first before")
	})
}

func TestSearchingByTime(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		find := named(s, s.Patient(Ann), map[string]string{
			"example": Event(t),
			"night":   at(t, "2023-06-30T22:30:00Z"), // 00:30 in Amsterdam
			"open":    Event(t, fixturePeriod, `{"start":"2022-01-01T00:00:00Z"}`, "2023-03-14T09:26:53.502", "2022-01-01T09:00:00"),
			"bare":    Event(t, `"period":`+fixturePeriod+",", "", "aorta-AuditEvent", "other", "2023-03-14T09:26:53.502", "2021-05-05T12:00:00"),
			"days":    Event(t, fixturePeriod, `{"start":"2020-02-10","end":"2020-02-12"}`, "2023-03-14T09:26:53.502", "2020-02-13T09:00:00"),
		})
		for query, want := range map[string]string{
			"period.start=ge2023-01-01":                           "example night",
			"period.start=ge2023-03-14T09:00:00+01:00":            "example night",
			"period.start=ge2023-03-14T09:30:00%2B01:00":          "night",
			"period.start=eq2023-03-14T09:26:53%2B01:00":          "example",
			"period.start=gt2023-03-14T09:26:53%2B01:00":          "night",
			"period.start=gt2023-03-14T09:26:53.119":              "example night",
			"period.start=2023-03-14T09:26":                       "example",
			"period.end=2023-03-14T08:26:53.48Z":                  "example",
			"date=2023-07-01":                                     "night",
			"date=2023-06":                                        "",
			"period=ge2024-01-01":                                 "open",
			"period.end=ge2024-01-01":                             "",
			"period.end:missing=true":                             "bare open",
			"period=2021":                                         "bare",
			"period=2020-02":                                      "days",
			"period=2020-02-11":                                   "",
			"period=ge2020-02-11&period=le2020-02-11":             "days",
			"period.end=2020-02-12":                               "days",
			"period.start=ge2022&period.start=lt2023-04":          "example open",
			"period.start=2023,2023-03,2020":                      "days example night",
			"_lastUpdated=gt2024&_sort=-period.end&period=lt2023": "open bare days",
		} {
			Equal(t, query, find(query), want)
		}
		for _, value := range []string{"ge14-03-2023", "ge2023-02-30", "ge99999", "xx2023"} {
			s.Patient(Ann).Get(Events+"?period.start="+value).Is(400, value, "ge2023-03-14")
		}
	})
}

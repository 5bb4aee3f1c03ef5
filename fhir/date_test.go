package fhir_test

import (
	"testing"
	"time"
	_ "time/tzdata"

	"spoor/fhir"
	"spoor/internal/test/testenv"
)

func TestADateIsTheRangeOfItsPrecision(t *testing.T) {
	t.Parallel()
	amsterdam := testenv.Must(time.LoadLocation("Europe/Amsterdam"))(t)
	for text, want := range map[string]string{
		"2023":                          "2022-12-31T23:00:00Z 8760h0m0s",
		"2024-02":                       "2024-01-31T23:00:00Z 696h0m0s",
		"2023-03-26":                    "2023-03-25T23:00:00Z 23h0m0s", // summer time starts
		"2023-07-01T09:30":              "2023-07-01T07:30:00Z 1m0s",
		"2023-07-01T09:30-03:30":        "2023-07-01T13:00:00Z 1m0s",
		"2023-03-14T09:26:53Z":          "2023-03-14T09:26:53Z 1s",
		"2023-03-14T09:26:53.12+01:00":  "2023-03-14T08:26:53.12Z 10ms",
		"2023-03-14T09:26:53.12345678Z": "2023-03-14T09:26:53.123456Z 1µs",
		"2016-12-31T23:59:60Z":          "2017-01-01T00:00:00Z 1s",
	} {
		date, ok := fhir.ParseDate(text, amsterdam)
		testenv.Equal(t, text, date.Lo.Time().Format(time.RFC3339Nano)+" "+date.Hi.Time().Sub(date.Lo.Time()).String(), want)
		testenv.Equal(t, text+" is a date", ok, true)
	}
	for _, text := range []string{
		"", "0000", "99999", "14-03-2023", "2023-02-30", "2023-13", "2023-3-1", "2023-03-14T09", "2023-03-14T24:00:00Z",
		"2023-03-14T09:26:53.Z", "2023-03-14T09:26:53+15:00", "2023-03-14T09:26:53+0100", "2023-03-14Z", "2023-03-14 09:26",
	} {
		if _, ok := fhir.ParseDate(text, amsterdam); ok {
			t.Errorf("%q passed for a date", text)
		}
	}
}

func FuzzDate(f *testing.F) {
	f.Add("2023-03-14T09:26:53.120+01:00")
	f.Add("2024-02")
	f.Fuzz(func(t *testing.T, text string) {
		date, ok := fhir.ParseDate(text, time.UTC)
		if ok && date.Lo >= date.Hi {
			t.Fatal("an empty range")
		}
		if standard, err := time.Parse(time.RFC3339Nano, text); ok && err == nil {
			testenv.Equal(t, "moment", date.Lo, fhir.InstantOf(standard))
		}
	})
}

func TestAnInstantIsWrittenInUTCToTheMillisecond(t *testing.T) {
	t.Parallel()
	for _, want := range []string{"2023-03-14T09:26:53.589Z", "2023-03-14T09:26:53.000Z", "2024-02-29T23:59:59.007Z", "1969-12-31T23:59:59.990Z", "0001-01-01T00:00:00.100Z"} {
		moment := testenv.Must(time.Parse(time.RFC3339, want))(t).Add(999 * time.Microsecond)
		testenv.Equal(t, "instant", fhir.InstantOf(moment.In(time.FixedZone("", 3600))).String(), want)
	}
}

package retention

import (
	"fmt"
	"time"

	"spoor/fhir"
	"spoor/internal/config"
	"spoor/profiles"
	"spoor/store"
)

// careMinimum is the five years that Dutch law sets for the access logs of care
// providers (Staatscourant 2019, 38007).
const careMinimum = 5

// earliestDate is the first date that is believed. An earlier one comes from a clock that was never set.
var earliestDate = fhir.InstantOf(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC))

// lifetime is how long an entry stays.
type lifetime struct {
	limited      bool      // false if it stays for ever
	expires      time.Time // if limited
	changed      time.Time // when its latest version was received
	recordsPurge bool      // it is the log's own record of a purge
}

// lifetimeOf gives an error, which names the entry, only if the entry is damaged.
func lifetimeOf(tenant config.Tenant, history store.History) (lifetime, error) {
	first, firstTimes, err := parse(&history[0])
	latest, latestTimes := first, firstTimes
	if err == nil && len(history) > 1 {
		latest, latestTimes, err = parse(&history[len(history)-1])
	}
	if err != nil {
		return lifetime{}, err
	}
	source, kind := history[0].Source, latest.Get("type")
	if source == store.FromSpoor && (profiles.PurgeEvent.Is(kind) || profiles.KeyRecoveryEvent.Is(kind)) {
		return lifetime{recordsPurge: profiles.PurgeEvent.Is(kind)}, nil // verification needs these for ever
	}
	period, limited := profiles.ParseDuration(tenant.Retention)
	if own, has := profiles.ParseDuration(profiles.Detail(latest, profiles.RetentionDetail)); has && profiles.LaidOutBySpoor(latest) {
		period, limited = own, true
	}
	if !limited {
		return lifetime{}, nil
	}
	start, known := retentionStart(firstTimes)
	expires := period.After(start)
	if floor := start.AddDate(careMinimum, 0, 0); expires.Before(floor) && isCare(tenant, source, latest) {
		expires = floor
	}
	return lifetime{limited: known, expires: expires, changed: latestTimes[store.Stored].Time()}, nil
}

func parse(version *store.Record) (*fhir.Node, store.Times, error) {
	event, err := version.Event()
	if err != nil {
		return nil, store.Times{}, err
	} else if event.Value("resourceType") != "AuditEvent" {
		return nil, store.Times{}, fmt.Errorf("entry %s is damaged: it is no AuditEvent", version.ID)
	}
	zone, err := version.Location()
	if err != nil {
		return nil, store.Times{}, err
	}
	times, _ := store.TimesOf(event, zone)
	return event, times, nil
}

// retentionStart gives the moment from which an entry's retention period counts: the
// latest of the dates that its sender gave or, if that one cannot be true, its receipt.
// It is not known if the server's own clock was not set either.
func retentionStart(times store.Times) (start time.Time, known bool) {
	claimed, received := max(times[store.Recorded], times[store.Start]), times[store.Stored]
	if times[store.End] != fhir.Doom { // which stands for a period without an end
		claimed = max(claimed, times[store.End])
	}
	if received >= earliestDate && (claimed < earliestDate || claimed > received) {
		claimed = received
	}
	return claimed.Time(), claimed >= earliestDate
}

// isCare reports whether an entry is an AORTA entry: it says so, its tenant
// takes no others, or it has AORTA's request id without being one of Spoor's layouts.
func isCare(tenant config.Tenant, source store.Source, event *fhir.Node) bool {
	return profiles.AORTA.DeclaredBy(event) || (tenant.RequireAORTA && (source == store.FromFHIR || source == store.FromSpoor)) ||
		(!profiles.LaidOutBySpoor(event) && event.Extension(profiles.RequestIDExtension) != "")
}

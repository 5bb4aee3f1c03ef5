package retention

import (
	"fmt"
	"slices"
	"time"

	"spoor/fhir"
	"spoor/internal/config"
	"spoor/profiles"
	"spoor/store"
)

// careMinimum is the five years that Dutch law sets for the access logs of care
// providers (Staatscourant 2019, 38007).
const careMinimum = 5

// careSources are the ones whose entries count as AORTA's in a tenant that requires that profile.
var careSources = []store.Source{store.FromFHIR, store.FromSpoor}

// lifetime is how long an entry stays.
type lifetime struct {
	limited bool      // false if it stays for ever
	own     bool      // its period is its own, and not its tenant's
	start   time.Time // from when the period counts
	expires time.Time // if limited
	changed time.Time // when its latest version was received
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
	source := history[0].Source
	if source == store.FromSpoor && profiles.IsPermanent(latest) {
		return lifetime{}, nil
	}
	start, known := firstTimes.RetentionStart()
	period, own := profiles.OwnRetention(latest)
	limited := own
	if !own {
		period, limited = profiles.ParseDuration(tenant.Retention)
	}
	if !limited {
		return lifetime{start: start}, nil
	}
	expires := period.After(start)
	if floor := start.AddDate(careMinimum, 0, 0); expires.Before(floor) && (profiles.IsFromCare(latest) || (tenant.RequireAORTA && slices.Contains(careSources, source))) {
		expires = floor
	}
	return lifetime{limited: known, own: own, start: start, expires: expires, changed: latestTimes[store.Stored].Time()}, nil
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

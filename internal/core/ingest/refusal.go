package ingest

import (
	"context"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"spoor/fhir"
	"spoor/internal/auth"
	"spoor/internal/core/auditlog"
	"spoor/profiles"
)

// Senders rarely read an answer, so one that is set up wrongly could lose every
// record unseen. Each client's first refusal is therefore logged at once. Later
// ones are counted, and logged together at most once every logInterval.
const logInterval = time.Minute

// mostPaths is how many paths of faults one entry lists.
const mostPaths = 20

// Refusal is a write, or a part of one, that was not stored through the sender's fault.
type Refusal struct {
	Caller *auth.Caller
	Route  string // a pattern, such as "POST /fhir/R4/AuditEvent"
	Status int
	Faults fhir.Faults // only their paths are kept
	Count  int         // how many entries were refused
}

// refusals has a tally for each client whose refusals were logged in the last logInterval.
type refusals struct {
	mu      sync.Mutex
	tallies map[client]*tally
}

type client struct{ tenant, issuer, sender string }

// tally is what has been refused since a client's refusals were last logged.
type tally struct {
	logged time.Time
	count  int
	route  string // of the latest
	status int
	paths  []string
}

func (t *tally) add(route string, status, count int, paths []string) {
	t.route, t.status, t.count = route, status, t.count+count
	for _, path := range paths {
		if len(t.paths) < mostPaths && path != "" && !slices.Contains(t.paths, path) {
			t.paths = append(t.paths, path)
		}
	}
}

// Refused records a refusal in the log of the caller's tenant. If the store is
// unavailable, that is done later.
func (in *Intake) Refused(ctx context.Context, r Refusal) {
	who, paths := client{r.Caller.Tenant(), r.Caller.Issuer, SenderOf(r.Caller)}, make([]string, len(r.Faults))
	for i, fault := range r.Faults {
		paths[i] = withoutValues(fault.Path)
	}
	in.refusals.add(who, r.Route, r.Status, r.Count, paths)
	in.logRefusals(context.WithoutCancel(ctx), who, time.Now())
}

func (r *refusals) add(who client, route string, status, count int, paths []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.tallies == nil {
		r.tallies = map[client]*tally{}
	}
	if r.tallies[who] == nil {
		r.tallies[who] = new(tally)
	}
	r.tallies[who].add(route, status, count, paths)
}

// take empties a client's tally if it is time to log it, and forgets a client without new refusals.
func (r *refusals) take(who client, now time.Time) (due tally) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch t := r.tallies[who]; {
	case t == nil || now.Sub(t.logged) < logInterval:
	case t.count == 0:
		delete(r.tallies, who)
	default:
		due, *t = *t, tally{logged: now}
	}
	return due
}

func (r *refusals) clients() []client {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(maps.Keys(r.tallies))
}

// Run logs the counted refusals as they fall due, and what is left when ctx ends.
func (in *Intake) Run(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case now := <-ticker.C:
			in.logAll(context.WithoutCancel(ctx), now)
		case <-ctx.Done():
			last, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
			defer cancel()
			in.logAll(last, time.Now().Add(logInterval))
			return
		}
	}
}

func (in *Intake) logAll(ctx context.Context, now time.Time) {
	for _, who := range in.refusals.clients() {
		in.logRefusals(ctx, who, now)
	}
}

func (in *Intake) logRefusals(ctx context.Context, who client, now time.Time) {
	due := in.refusals.take(who, now)
	if due.count == 0 {
		return
	}
	details := []fhir.Node{profiles.DetailOf(profiles.CountDetail, strconv.Itoa(due.count))}
	for _, path := range due.paths {
		details = append(details, profiles.DetailOf(profiles.FaultDetail, path))
	}
	if err := in.log.AppendOwn(ctx, who.tenant, profiles.Layout{
		Type: profiles.RefusalEvent, Action: "C", Outcome: profiles.MinorFailure, OutcomeDesc: auditlog.StatusLine(due.status),
		Source: auditlog.ClientDevice(who.sender), Interaction: due.route, Details: details,
	}); err != nil {
		in.logger.Error("cannot log a refused write", "tenant", who.tenant, "client", who.sender, "error", err)
		in.refusals.add(who, due.route, due.status, due.count, due.paths)
	}
}

// fieldName fits the names of real fields, with their place in a list.
var fieldName = regexp.MustCompile(`^[A-Za-z_-]{1,40}(64Binary)?(\[(\d{1,5}|x)\])?$`)

// withoutValues masks the parts of a path that are no field names. A path holds
// the key that was sent, and a broken sender may use a personal number as a key.
func withoutValues(path string) string {
	if path == "" {
		return ""
	}
	const deepest = 12
	parts := strings.SplitN(path, ".", deepest)
	for i, part := range parts {
		if !fieldName.MatchString(part) {
			parts[i] = "*"
		}
	}
	return strings.Join(parts, ".")
}

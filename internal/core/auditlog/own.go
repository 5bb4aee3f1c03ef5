package auditlog

import (
	"cmp"
	"context"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"spoor/fhir"
	"spoor/internal/auth"
	"spoor/profiles"
	"spoor/store"
)

// AppendOwn stores entries that the log makes about itself: a read, a refused
// write, a purge. It fills in their profile, time and destination, and a request
// and trace id where they have none.
func (l *Log) AppendOwn(ctx context.Context, tenant string, layouts ...profiles.Layout) error {
	by, entries := Author{tenant, store.FromSpoor, profiles.OwnSender}, make([]store.Entry, len(layouts))
	for i, layout := range layouts {
		id, at := uuid.New(), now()
		layout.Profile, layout.Time, layout.Recorded, layout.Destination = profiles.Own, at, at, profiles.Device{ID: "spoor", Name: "Spoor"}
		layout.RequestID = cmp.Or(layout.RequestID, id.String())
		layout.TraceID = cmp.Or(layout.TraceID, layout.RequestID)
		event := layout.Event()
		var err error
		if entries[i], err = l.Prepare(by, id, event, profiles.PartiesOf(event)); err != nil {
			return err
		}
	}
	_, err := l.Append(ctx, by, entries...)
	return err
}

// ClientDevice is a client as the source of one of the log's own entries.
func ClientDevice(clientID string) profiles.Device {
	return profiles.Device{ID: "client", Identifier: identify(clientID, profiles.Client)}
}

// Officer is a caller's user as an agent of one of the log's own entries. A patient is logged by
// number alone: their token's name is no business of an officer.
func Officer(caller *auth.Caller) fhir.Node {
	agent := profiles.AgentOf(profiles.UserAgent, "", identify(caller.User, profiles.User).Node(""), false)
	if agent.Kind != fhir.Absent && !caller.IsPatient() {
		agent.Set(fhir.Text("altId", strings.TrimSpace(fhir.Printable(caller.ObjectID))))
		agent.Set(fhir.Text("name", strings.TrimSpace(fhir.Printable(caller.Name))))
	}
	return agent
}

// StatusLine writes an HTTP status for outcomeDesc, as AORTA does: "403 Forbidden".
func StatusLine(status int) string {
	return strings.TrimSpace(strconv.Itoa(status) + " " + http.StatusText(status))
}

// now is the time for the log's own entries, to the microsecond so that
// store.Query.OwnBefore can tell them from those just before.
func now() string { return time.Now().UTC().Format("2006-01-02T15:04:05.000000Z") }

// identify reads a claim as an identifier. One that is not system|value or a URN gets the
// system otherwise.
func identify(claim, otherwise string) fhir.Identifier {
	claim = fhir.Printable(claim)
	if id, ok := profiles.ParseIdentifier(claim); ok && cleanURI(id.System) == id.System {
		return id
	}
	return fhir.Identifier{System: otherwise, Value: claim}
}

// cleanURI makes a system that someone typed into a valid FHIR uri.
func cleanURI(system string) string {
	return strings.Join(strings.Fields(fhir.Printable(system)), "%20")
}

package trim_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"spoor/fhir"
	. "spoor/internal/test/testenv"
	"spoor/mapping/atna"
	"spoor/profiles"
	"spoor/trim"
)

func eventsIn(t *testing.T, path string) []fhir.Node {
	text := Must(os.ReadFile(path))(t)
	switch {
	case filepath.Base(filepath.Dir(path)) == "atna":
		return []fhir.Node{*Must(atna.Read(text))(t).Event(profiles.Receipt{}, time.UTC)}
	case filepath.Ext(path) == ".xml":
		return []fhir.Node{*Must(fhir.ParseXML(string(text), fhir.Limits{}))(t)}
	}
	tree := JSON(t, string(text))
	if tree.Kind == fhir.Array {
		return tree.Kids
	}
	return []fhir.Node{*tree}
}

// withSubject returns the identifier of an entry's first subject. It gives one to a subject
// who has none, and a subject to an entry that has none, so that every file has a view.
func withSubject(event *fhir.Node) fhir.Identifier {
	id := fhir.Identifier{System: profiles.BSN, Value: "999990068"}
	for _, p := range profiles.PartiesOf(event) {
		if p.Subject && len(p.Identifiers) > 0 {
			return p.Identifiers[0]
		} else if p.Subject && p.Reference != nil {
			p.Reference.Set(id.Node("identifier"))
			return id
		}
	}
	event.Add("entity", profiles.EntityOf(profiles.PatientRole, profiles.ReferenceTo("", "", id.Node(""))))
	return id
}

// With -v this prints each view, to read as the patient would.
func TestViewsOfOtherPeoplesFilesSayWhoDidWhatAndHoldNothingEncoded(t *testing.T) {
	t.Parallel()
	for _, path := range slices.Concat(Public(t, "atna/*"), Public(t, "senders/*"), Public(t, "hl7-r4/AuditEvent-*")) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			for _, event := range eventsIn(t, path) {
				subject := withSubject(&event)
				parties := profiles.PartiesOf(&event)
				actors, activity := profiles.ActorsOf(&event, parties), profiles.ActivityOf(&event, parties)

				view := &event
				trim.ForSubject(view, parties, subject, trim.BySender)
				t.Log(view.JSON())
				OK(t, fhir.Check(view, "AuditEvent"))
				Lacks(t, view.JSON(), "Base64Binary", `"query"`, "?")
				shown := profiles.PartiesOf(view)
				seen := profiles.ActorsOf(view, shown)
				Equal(t, "about the subject", shown.About(subject), true)
				Equal(t, "the user's name", seen.User.Name, actors.User.Name)
				Equal(t, "has a user", seen.User != profiles.Actor{}, actors.User != profiles.Actor{})
				Equal(t, "organisation", seen.Organisation, actors.Organisation)
				Equal(t, "system", strings.HasPrefix(actors.System.ID.Value, seen.System.ID.Value), true)
				Equal(t, "what was done", profiles.ActivityOf(view, shown).Verb, activity.Verb)
			}
		})
	}
}

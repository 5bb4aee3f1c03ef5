// Package mend makes a valid R4 AuditEvent of one that is not, for senders that cannot be changed.
//
// fhir.Mend repairs the validator's faults. This package adds what is particular to a log entry:
// it recognises STU3 and R5, keeps an entry confidential, and records what it did.
package mend

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"spoor/fhir"
	"spoor/mapping/fhirversion"
	"spoor/mapping/internal/form"
	"spoor/profiles"
)

// ErrUnmendable means that an AuditEvent lacks what cannot be made up, such as its time, or is ambiguous.
var ErrUnmendable = errors.New("the AuditEvent cannot be mended")

// Sent is an AuditEvent that was refused.
type Sent struct {
	Event   *fhir.Node
	Version fhir.Version // that it looks like; see fhir.Version.Guess. XML must have been parsed as this
	Text    string       // its JSON or XML, to be kept
}

// mostChanges is how many changes an entry lists.
const mostChanges = 100

// Entry gives the nearest valid R4 AuditEvent, and does not change the one that was sent. The
// result has the tag profiles.Mended, and an internal entity with the text and the changes. If
// there was nothing to mend, it has neither. Times without a zone are read in the given one.
func Entry(sent Sent, zone *time.Location) (*fhir.Node, error) {
	event, changes := new(sent.Event.Clone()), []fhir.Change(nil)
	if event.Name = ""; event.Get("resourceType") == nil && event.Get("recorded") != nil {
		event.Set(fhir.Text("resourceType", "AuditEvent"))
		changes = append(changes, fhir.Change{Path: "resourceType", Kind: fhir.Rewritten})
	}
	if sent.Version == fhir.R4 && fhirversion.MoveStrays(event) {
		changes = append(changes, fhir.Change{Path: "STU3, R5", Kind: profiles.Converted})
	}
	repairs, faults := fhir.Mend(event, "AuditEvent", fhir.MendOptions{Version: sent.Version, Zone: zone, Synonym: synonym})
	if len(faults) > 0 {
		return nil, errors.Join(ErrUnmendable, faults)
	}
	if sent.Version != fhir.R4 {
		var err error
		if event, err = fhirversion.Of(sent.Version).ToR4(event); err != nil {
			return nil, errors.Join(ErrUnmendable, err)
		}
		changes = append(changes, fhir.Change{Path: sent.Version.String(), Kind: profiles.Converted})
	}
	if dropBrokenProfiles(event) {
		changes = append(changes, fhir.Change{Path: "AuditEvent.meta.profile", Kind: fhir.Removed})
	}
	if len(changes)+len(repairs) == 0 {
		return event, nil
	}
	if form.KeepLabel(sent.Event, event) {
		changes = append(changes, fhir.Change{Path: "AuditEvent.meta.security", Kind: profiles.KeptSecret})
	}
	event.AddLabel("tag", profiles.Mended)
	event.Add("entity", form.Keep(sent.Text, detailsOf(append(changes, repairs...))...))
	return event, nil
}

func detailsOf(changes []fhir.Change) (details []fhir.Node) {
	seen := map[fhir.Change]bool{}
	changes = slices.DeleteFunc(changes, func(change fhir.Change) bool {
		repeated := seen[change]
		seen[change] = true
		return repeated
	})
	if more := len(changes) - mostChanges; more > 0 {
		changes = append(changes[:mostChanges], fhir.Change{Path: strconv.Itoa(more), Kind: profiles.MoreChanges})
	}
	for _, change := range changes {
		details = append(details, profiles.ChangeDetail(change))
	}
	return details
}

// dropBrokenProfiles takes out of meta.profile those whose rules the entry breaks, and reports
// whether there were any.
func dropBrokenProfiles(event *fhir.Node) bool {
	parties, meta := profiles.PartiesOf(event), event.Get("meta")
	broken := map[profiles.Profile]bool{}
	for _, profile := range append([]profiles.Profile{profiles.AORTA}, profiles.SpoorProfiles...) {
		broken[profile] = profile.DeclaredBy(event) && len(profile.Check(event, parties)) > 0
	}
	if !meta.Keep("profile", func(canonical *fhir.Node) bool { return !broken[profiles.ProfileOf(canonical.Text)] }) {
		return false
	}
	meta.Delete("_profile")
	if slices.IndexFunc(meta.Kids, func(member fhir.Node) bool { return member.Name != "id" }) < 0 {
		event.Delete("meta")
	}
	return true
}

// synonyms has the words that senders write in place of a code.
var synonyms = map[string]map[string]string{
	"action": {"create": "C", "read": "R", "view": "R", "update": "U", "delete": "D", "execute": "E", "search": "E", "query": "E"},
	"outcome": {
		"success": "0", "ok": "0", "minor failure": "4", "failure": "4", "failed": "4", "denied": "4", "refused": "4",
		"serious failure": "8", "error": "8", "major failure": "12", "fatal": "12",
	},
}

func synonym(element, text string) string {
	if status, _ := strconv.Atoi(text); element == "outcome" && status >= 100 && status < 600 {
		return string(profiles.OutcomeOf(status))
	}
	if element == "system" {
		return form.NamedSystems[text]
	}
	return synonyms[element][strings.ToLower(text)]
}

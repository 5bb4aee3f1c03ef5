package review

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"spoor/fhir"
	"spoor/internal/core/auditlog"
	"spoor/internal/core/summary"
	"spoor/profiles"
)

// Action is what a verdict and a change to the watch list share: an entry of the log
// that says who did it, when and why.
type Action struct {
	EntryID string
	By      string
	At      time.Time
	Note    string

	position     int64
	confidential bool
}

// The details of such an entry. A person on the watch list is in a detail and never
// in an entity's reference, so the entry is about nobody and in no subject's view.
const (
	aliasDetail   = "urn:spoor:detail:officer-alias"
	officerDetail = "urn:spoor:detail:officer-name"
	ruleDetail    = "urn:spoor:detail:rule"
	verdictDetail = "urn:spoor:detail:verdict"
	watchedDetail = "urn:spoor:detail:watched"
	sinceDetail   = "urn:spoor:detail:watched-since"
)

// LongestNote is the most characters in a note.
const LongestNote = 2000

func detail(event *fhir.Node, name string) string { return strings.Clone(profiles.Detail(event, name)) }

func actionOf(position int64, event *fhir.Node, stored fhir.Instant, zone *time.Location) Action {
	actors := profiles.ActorsOf(event, profiles.PartiesOf(event))
	return Action{
		EntryID: strings.Clone(event.Value("id")), At: stored.Time().In(zone), Note: detail(event, auditlog.NoteDetail),
		By:       clip(cmp.Or(profiles.Detail(event, officerDetail), summary.Number(actors.User.ID), summary.Number(actors.System.ID))),
		position: position, confidential: profiles.Confidential(event),
	}
}

// count adds the action to the ledger's size, or with -1 takes it off.
func (a Action) count(l *ledger, sign int64) {
	size := sign * int64(400+len(a.Note)+len(a.By))
	l.size.Add(size)
	l.actionBytes.Add(size)
}

// errFull refuses more verdicts and watches. Old days can be forgotten to save memory, but these cannot.
var errFull = fhir.Faults{{Type: fhir.IssueTooLong, Message: "the verdicts and the watch list fill half of review.memory_bytes; the operator must raise it"}}

// Remark is what an officer adds to a verdict or a watch.
type Remark struct {
	Note string
	// Name is the officer's name, where the sign-in gave one beside their id.
	Name string
}

// clean keeps a note's line breaks, and refuses what FHIR cannot hold.
func (r *Remark) clean(faults *fhir.Faults) {
	r.Note = strings.TrimSpace(strings.ReplaceAll(r.Note, "\r\n", "\n"))
	switch {
	case utf8.RuneCountInString(r.Note) > LongestNote:
		faults.Add("note", fhir.IssueTooLong, fmt.Sprintf("may have at most %d characters", LongestNote))
	case !utf8.ValidString(r.Note) || strings.ContainsFunc(r.Note, func(c rune) bool {
		return (unicode.IsControl(c) && c != '\n' && c != '\t') || c == 0xFFFE || c == 0xFFFF
	}):
		faults.Add("note", fhir.IssueValue, "must be text without control characters")
	}
}

// record stores an action, and waits until the ledger has it.
func (v *View) record(ctx context.Context, layout profiles.Layout, remark Remark, details ...fhir.Node) error {
	if v.service.actionBytes() > int64(v.ledger.settings.MemoryBytes/2) {
		return errFull
	}
	caller := v.reading.Caller
	details = append(details, profiles.DetailOf(auditlog.NoteDetail, remark.Note), profiles.DetailOf(officerDetail, strings.TrimSpace(fhir.Printable(remark.Name))))
	layout.RequestID, layout.Interaction, layout.Outcome = v.reading.RequestID, v.reading.Route, profiles.Success
	layout.Source, layout.Agents = auditlog.ClientDevice(caller.Client()), []fhir.Node{auditlog.Officer(caller)}
	layout.Entities = []fhir.Node{profiles.EntityOf(profiles.InternalRole, fhir.Node{}, details...)}
	if err := v.service.log.AppendOwn(ctx, caller.Tenant(), layout); err != nil {
		return err
	}
	if err := v.refresh(ctx); !errors.Is(err, ErrBehind) { // it is stored, and will show
		return err
	}
	return nil
}

// dropActions forgets the actions whose entries, at these ascending positions, were purged.
func (l *ledger) dropActions(positions []int64) {
	gone := func(a Action) bool {
		_, found := slices.BinarySearch(positions, a.position)
		if found {
			a.count(l, -1)
		}
		return found
	}
	for date, ofDay := range l.verdicts {
		for id, verdicts := range ofDay {
			ofDay[id] = slices.DeleteFunc(verdicts, func(v Verdict) bool { return gone(v.Action) })
			if len(ofDay[id]) < len(verdicts) {
				l.invalidate(date)
			}
			if len(ofDay[id]) == 0 {
				delete(ofDay, id)
			}
		}
	}
	if before := len(l.changes); before > 0 {
		l.changes = slices.DeleteFunc(l.changes, func(c *WatchChange) bool { return gone(c.Action) })
		if len(l.changes) < before {
			l.rebuildWatches()
		}
	}
}

package review

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"spoor/internal/platform/digest"
	"spoor/store"
)

// Signal is something on one day that an officer should look at. It does not say that anyone did wrong.
type Signal struct {
	ID   string
	Rule Rule
	Day  store.Day
	Figures
	Names
	Verdicts []Verdict // oldest first
	// HasNewEntries tells that entries arrived after the last verdict.
	HasNewEntries bool

	raised *raised
	burst  time.Duration
}

// Names tells whom a signal is about, as the CSV export writes them. Each may be "".
type Names struct{ User, Organisation, Subject string }

// Verdict returns the latest verdict, or nil.
func (s Signal) Verdict() *Verdict {
	if len(s.Verdicts) == 0 {
		return nil
	}
	return &s.Verdicts[len(s.Verdicts)-1]
}

// Waits reports whether the signal still needs an officer.
func (s Signal) Waits() bool {
	return s.Verdict() == nil || !s.Verdict().Outcome.Closes() || s.HasNewEntries
}

// signalID is the day, the rule's place in Rules and a keyed hash of whom it is about.
// It stays the same as entries arrive, sorts a day's signals, and names nobody.
func (l *ledger) signalID(date store.Day, rule Rule, about target) string {
	day, place := date.Date().Format("20060102"), 0
	for Rules[place] != rule {
		place++
	}
	sum := digest.Of(l.secret, day, string(rule), strconv.FormatUint(uint64(about.user), 16), strconv.FormatUint(uint64(about.subject), 16))
	return day + "-" + strconv.Itoa(place) + "-" + hex.EncodeToString(sum[:10])
}

// IDPattern matches the id of a signal.
const IDPattern = `\d{8}-[0-6]-[0-9a-f]{20}`

var idForm, idInText = regexp.MustCompile(`^` + IDPattern + `$`), regexp.MustCompile(IDPattern)

// WithHashedIDs replaces each signal's id in a URL with its SHA-256, for the entry that logs
// a read. The user of a signal may read that entry, and must not learn the id from it.
func WithHashedIDs(url string) string {
	return idInText.ReplaceAllStringFunc(url, func(id string) string { return fmt.Sprintf("sha256-%x", sha256.Sum256([]byte(id))) })
}

func parseID(id string) (date store.Day, rule Rule, ok bool) {
	if !idForm.MatchString(id) {
		return 0, "", false
	}
	midnight, err := time.Parse("20060102", id[:8])
	return store.Day(midnight.Unix() / (24 * 3600)), Rules[id[9]-'0'], err == nil
}

// Language is the language of a reason.
type Language int

// The languages.
const (
	Dutch Language = iota
	English
)

type reasonKey struct {
	rule  Rule
	basis Basis
}

var reasons = map[reasonKey][2]string{
	{ManySubjects, OwnDays}: {
		"Deze gebruiker zag de gegevens van {count} personen, tegen {usual} op een gewone eigen werkdag.",
		"This user saw the data of {count} people, against {usual} on their usual working day."},
	{ManySubjects, OthersDays}: {
		"Deze gebruiker, nog zonder eigen geschiedenis, zag de gegevens van {count} personen, tegen {usual} op een gewone werkdag in de organisatie.",
		"This user, who has no history yet, saw the data of {count} people, against {usual} on a usual working day in the organisation."},
	{ManyUsers, OwnDays}: {
		"{count} gebruikers zagen de gegevens van deze persoon, tegen {usual} op andere drukke dagen.",
		"{count} users looked at this person, against {usual} on this person's other busy days."},
	{ManyUsers, OthersDays}: {
		"{count} gebruikers zagen de gegevens van deze persoon, tegen gewoonlijk {usual} per persoon per dag.",
		"{count} users looked at this person, against a usual {usual} for one person in a day."},
	{ManyUsers, NoBasis}: {
		"{count} gebruikers zagen de gegevens van deze persoon; de drempel is {limit}.",
		"{count} users looked at this person; the threshold is {limit}."},
	{OddHours, NoBasis}: {
		"Deze gebruiker werkte {when}, buiten de eigen gewone uren ({entries}).",
		"This user worked {when}, outside their usual hours ({entries})."},
	{Refused, OwnDays}: {
		"Deze gebruiker werd {count} keer geweigerd binnen {burst} minuten, tegen {usual} op een gewone dag.",
		"This user was refused {count} times within {burst} minutes, against {usual} on a usual day."},
	{Refused, NoBasis}: {
		"Deze gebruiker werd {count} keer geweigerd binnen {burst} minuten; de drempel is {limit}.",
		"This user was refused {count} times within {burst} minutes; the threshold is {limit}."},
	{Emergency, NoBasis}: {"Er is noodtoegang gebruikt, {when} ({entries}).", "Emergency access was used {when} ({entries})."},
	{Watched, NoBasis}: {
		"De gegevens van iemand op de volglijst zijn opgevraagd, {when} ({entries}).",
		"The data of a person on the watch list was asked for {when} ({entries})."},
	{Sample, NoBasis}: {
		"Deze dag is door het lot aangewezen voor de wekelijkse steekproef ({entries}).",
		"This day was drawn by lot for the weekly sample ({entries})."},
	{}: {
		"Dit signaal heeft een oordeel, maar volgt niet meer uit de huidige logregels en instellingen ({entries} op die dag).",
		"This signal has a verdict, but the present entries and settings no longer raise it ({entries} that day)."},
}

// Reason says in one sentence why the signal was raised. It names nobody.
func (s Signal) Reason(in Language) string {
	clock := func(minute int) string { return fmt.Sprintf("%02d:%02d", minute/60%24, minute%60) }
	when := fmt.Sprintf([]string{"van %s tot %s", "from %s to %s"}[in], clock(s.First), clock(s.Last))
	if s.First == s.Last {
		when = []string{"om ", "at "}[in] + clock(s.First)
	}
	entries := strconv.Itoa(s.Entries) + []string{" logregels", " entries"}[in]
	if s.Entries == 1 {
		entries = []string{"1 logregel", "1 entry"}[in]
	}
	text := reasons[reasonKey{s.Rule, s.Basis}][in]
	if s.Lapsed {
		text = ""
	}
	return strings.NewReplacer("{count}", strconv.Itoa(s.Count), "{usual}", strconv.Itoa(s.Usual), "{limit}", strconv.Itoa(s.Limit),
		"{when}", when, "{entries}", entries, "{burst}", strconv.Itoa(int(s.burst.Minutes()))).Replace(cmp.Or(text, reasons[reasonKey{}][in]))
}

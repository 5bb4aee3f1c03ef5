package store

import "spoor/fhir"

// Query selects entries by their Index.
type Query struct {
	// Keys, if there are any, limit the hits to the entries that have one of them. A
	// Filter needs no keys beside it to be fast: the store derives them; see WithKeys.
	Keys         []Key
	Times        []Clause // all must hold
	Filter       Filter   // nil for none; only for a log that is Filtering
	Confidential bool     // whether confidential entries count too
	// OwnBefore, unless zero, leaves out the entries FromSpoor that were
	// recorded from then on.
	OwnBefore fhir.Instant

	Order Order
	After *Place // where an earlier search in this order left off
	// Expect is how many hits the caller will probably take. It is no limit.
	Expect int
}

// Order sorts by one time. Entries with equal times have a fixed order too.
type Order struct {
	By         Field
	Descending bool
}

// Place is an entry's position in an Order, from which a search can continue.
type Place struct {
	Time fhir.Instant
	Tie  string // bytes that only the store understands
}

// Hit is an entry that a search found.
type Hit struct {
	Record
	Sole  bool // see Index
	Place Place
}

// Bound holds for a time from Min to Max, both included.
type Bound struct {
	Field    Field
	Min, Max fhir.Instant
}

// Clause holds if all the bounds of any one of its alternatives do.
type Clause [][]Bound

// Holds tests the clause on an entry's times.
func (c Clause) Holds(times *Times) bool {
alternatives:
	for _, bounds := range c {
		for _, b := range bounds {
			if times[b.Field] < b.Min || times[b.Field] > b.Max {
				continue alternatives
			}
		}
		return true
	}
	return false
}

// Envelope returns a bound on one field that holds for every hit, which is the only part
// of an index that a store has to read. Its Min is above its Max if nothing can match.
func (q *Query) Envelope(field Field) Bound {
	envelope := Bound{field, fhir.Dawn, fhir.Doom}
	for _, clause := range q.Times {
		hull := Bound{field, fhir.Doom, fhir.Dawn}
		for _, bounds := range clause {
			alternative := Bound{field, fhir.Dawn, fhir.Doom}
			for _, b := range bounds {
				if b.Field == field {
					alternative = alternative.within(b)
				}
			}
			hull.Min, hull.Max = min(hull.Min, alternative.Min), max(hull.Max, alternative.Max)
		}
		envelope = envelope.within(hull)
	}
	if q.After != nil && field == q.Order.By {
		if q.Order.Descending {
			envelope.Max = min(envelope.Max, q.After.Time)
		} else {
			envelope.Min = max(envelope.Min, q.After.Time)
		}
	}
	return envelope
}

func (b Bound) within(other Bound) Bound {
	return Bound{b.Field, max(b.Min, other.Min), min(b.Max, other.Max)}
}

// Axes are the times that have an index of their own, and can order a search.
var Axes = []Field{Start, End, Recorded, Stored}

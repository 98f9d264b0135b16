package lab

// SetLinks cuts or mends links without the traffic that Apply sends down every flow.
var SetLinks = (*Lab).setLinks

// SetSites adds or removes sites, likewise.
var SetSites = (*Lab).setSites

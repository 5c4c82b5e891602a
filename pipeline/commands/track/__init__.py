"""From alarms to contacts, and with Stone Soup from contacts to tracks."""
